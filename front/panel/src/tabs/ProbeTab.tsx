import type { JSX } from "preact";
import type { Order } from "../api";
import { useKept, usePanel } from "../context";
import { optional, wholeIn } from "../format";
import { isFree } from "../frame/Transport";
import type { Units } from "../units";
import { Button, Choice, Field, Notes, Segments } from "../widgets";

const BLANK = {
  type: "edge",
  way: "Z-",
  reading: "0",
  diameter: "",
  x: "0",
  y: "0",
  set: "",
  tool: "",
  limit: "",
  distance: "",
};
type Form = typeof BLANK;

const ADVICE: Record<string, string> = {
  edge: "Jog the probe to within its search of the face.",
  bore: "Jog the probe into the bore, to the depth to measure at.",
  tool: "Start above all that lies on the way to the setter.",
};

const CORRECTIONS: Record<string, [string, string][]> = {
  edge: [
    ["offset", "Work offset"],
    ["length_wear", "Length wear"],
    ["diameter_wear", "Diameter wear"],
  ],
  bore: [
    ["offset", "Work offset"],
    ["diameter_wear", "Diameter wear"],
  ],
  tool: [
    ["length", "Length"],
    ["length_wear", "Length wear"],
  ],
};

const isWear = (form: Form): boolean => form.set.endsWith("wear");

export function ProbeTab(): JSX.Element {
  const { units, status, messages, order } = usePanel();
  const [form, setForm] = useKept("probe", BLANK);
  const field = (key: keyof Form, label: string, hint?: string): JSX.Element => (
    <Field key={key} label={label} hint={hint} value={form[key]} set={(text) => setForm({ ...form, [key]: text })} />
  );
  const results = messages.filter((message) => message.level === "measurement").slice(-5);
  return (
    <>
      <Segments
        label="Cycle"
        value={form.type}
        options={[
          ["edge", "Edge"],
          ["bore", "Bore"],
          ["tool", "Tool length"],
        ]}
        set={(type) => setForm({ ...form, type, set: "" })}
      />
      <p class="hint">
        {ADVICE[form.type]} The probe is {status.probe_touching ? "touching" : "free"}.
      </p>
      {form.type === "edge" && (
        <Segments
          label="Way"
          value={form.way}
          options={["X+", "X-", "Y+", "Y-", "Z-"].map((way) => [way, way.replace("-", "−")])}
          set={(way) => setForm({ ...form, way })}
        />
      )}
      <div class="fields">
        {form.type === "edge" && field("reading", units.label("Face is to be"))}
        {form.type === "bore" && [
          field("x", units.label("Centre X is to be")),
          field("y", units.label("Centre Y is to be")),
          field("diameter", units.label("Diameter")),
        ]}
        {field("distance", units.label("Search"), "auto")}
        <Choice
          label="Correct"
          value={form.set}
          options={[["", "Nothing"], ...CORRECTIONS[form.type]]}
          set={(set) => setForm({ ...form, set })}
        />
        {field("limit", units.label("By at most"), isWear(form) ? "needed" : "any")}
        {isWear(form) && form.type !== "tool" && field("tool", "Of tool number")}
      </div>
      <Button class="primary" disabled={!isFree(status)} act={() => order(() => orderOf(form, units))}>
        Start probing
      </Button>
      <Notes level="measurement" texts={results.map((result) => result.text).reverse()} />
    </>
  );
}

function orderOf(form: Form, units: Units): Order {
  const { type, way } = form;
  const cycles: Record<string, () => object> = {
    edge: () => ({ way, reading: units.length(form.reading, "Face is to be") }),
    bore: () => ({
      diameter: units.size(form.diameter, "Diameter"),
      center: [units.length(form.x, "Centre X"), units.length(form.y, "Centre Y")],
    }),
    tool: () => ({}),
  };
  return {
    do: "probe",
    cycle: { type, ...cycles[type]() },
    set: form.set || undefined,
    tool: isWear(form) && type !== "tool" ? wholeIn(form.tool, "Of tool number") : undefined,
    limit: isWear(form) ? units.size(form.limit, "By at most") : optional(form.limit, "By at most", units.size),
    distance: optional(form.distance, "Search", units.size),
  };
}
