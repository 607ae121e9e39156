import { createContext } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import type { Machine, Message, Order, Setup, Status } from "./api";
import type { Jogger } from "./jogger";
import type { Link } from "./link";
import type { Units } from "./units";

/** Shown over the view, so that Stop stays within reach. */
export interface Question {
  text: string;
  yes: string;
  act: () => Promise<unknown>;
}

export interface Panel {
  link: Link;
  jogger: Jogger;
  machine: Machine;
  units: Units;
  status: Status;
  setup: Setup | null;
  messages: Message[];
  /** Does the work, and shows the operator why it failed. */
  attempt: (work: () => unknown) => void;
  /** The same for an order. One that is made from fields is a function, since reading them may fail. */
  order: (order: Order | (() => Order)) => void;
  ask: (question: Question) => void;
}

export const PanelContext = createContext<Panel | null>(null);

export function usePanel(): Panel {
  return useContext(PanelContext) as Panel;
}

/** State that outlasts a reload of this tab. Each unit has its own, since the next server here may have another. */
export function useKept<T>(key: string, initial: T): [T, (value: T) => void] {
  const name = `${key}-${usePanel().units.name}`;
  const [value, setValue] = useState(() => (JSON.parse(sessionStorage.getItem(name) ?? "null") as T | null) ?? initial);
  const keep = (next: T): void => {
    sessionStorage.setItem(name, JSON.stringify(next));
    setValue(next);
  };
  return [value, keep];
}

/** The answer of `route`, which is asked again whenever `revision` changes or the connection comes back. */
export function useFetched<T>(link: Link, route: string | null, revision: unknown): T | null {
  const [answer, setAnswer] = useState<T | null>(null);
  const counts = useRef({ asked: 0, shown: 0 }).current;
  const isConnected = link.stale === null;
  useEffect(() => {
    if (route === null || !isConnected) return;
    const number = ++counts.asked;
    const show = (value: T | null): void => {
      if (number < counts.shown) return;
      counts.shown = number;
      setAnswer(value);
    };
    link.request<T>(route).then(show, () => show(null));
  }, [route, revision, isConnected]);
  return route === null ? null : answer;
}
