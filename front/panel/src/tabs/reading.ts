// Where the tip is said to be, for a touch-off.

import { useState } from "preact/hooks";
import type { Order } from "../api";
import { usePanel } from "../context";

interface Reading {
  field: { label: string; value: string; set: (value: string) => void };
  /** Sends the order, and drops the value once that has been carried out. */
  touchOff: (order: (value: number) => Order) => void;
  drop: () => void;
}

export function useReading(name: string): Reading {
  const { link, units, attempt } = usePanel();
  const label = units.label(name);
  const [value, set] = useState("0");
  // A 0 in its place would be set by a double tap, or by an operator who counts on the old value.
  const drop = (): void => set((now) => (now === value && Number(now) !== 0 ? "" : now));
  return {
    field: { label, value, set },
    touchOff: (order) => attempt(() => link.order(order(units.length(value, label))).then(drop)),
    drop,
  };
}
