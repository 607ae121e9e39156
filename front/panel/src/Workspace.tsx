// The view, the tabs and the job's buttons, and what passes between them.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { isLive } from "./api";
import { useKept, usePanel } from "./context";
import { Transport } from "./frame/Transport";
import { type Draft, TURNS, toggleFace } from "./job/draft";
import { useDrop, useOpener } from "./job/files";
import { JobTab } from "./job/JobTab";
import { ModelForm } from "./job/ModelForm";
import { JogTab } from "./tabs/JogTab";
import { MdiTab } from "./tabs/MdiTab";
import { OffsetsTab } from "./tabs/OffsetsTab";
import { ProbeTab } from "./tabs/ProbeTab";
import { ProgramTab } from "./tabs/ProgramTab";
import { ServoTab, useServoHistory } from "./tabs/ServoTab";
import { ToolsTab } from "./tabs/ToolsTab";
import type { ModelFacts, Pick } from "./view/messages";
import { View } from "./view/View";
import { Button } from "./widgets";

const TABS = ["Job", "Program", "Jog", "Offsets", "Tools", "Probe", "MDI", "Servo"] as const;
type Tab = (typeof TABS)[number];

export function Workspace(): JSX.Element {
  const { status } = usePanel();
  const [tab, setTab] = useKept<Tab>("tab", "Job");
  const [draft, setDraft] = useKept<Draft | null>("draft", null);
  const [facts, setFacts] = useState<ModelFacts | null>(null);
  const [pick, setPick] = useState<Pick | null>(null);
  const history = useServoHistory();
  const opener = useOpener(draft, setDraft, () => setTab("Job"));
  const isDragging = useDrop(opener.upload);

  // While a job runs, the view is the machine's.
  const editing = draft?.isEditing && !(isLive(status.run) && status.run?.job) ? draft : null;
  const model = editing && {
    name: editing.model,
    units: editing.units,
    opened: editing.opened,
    turn: TURNS[editing.up],
    chosen: editing.operations[editing.current].faces,
  };
  const ownPick = pick?.job === status.job?.id ? pick : null;
  const showPick = (picked: Pick | null): void => {
    setPick(picked);
    if (picked) setTab("Program");
  };
  const pages: Record<Tab, JSX.Element> = {
    Job: editing ? (
      <ModelForm draft={editing} set={setDraft} facts={facts} opener={opener} />
    ) : (
      <JobTab draft={draft} setDraft={setDraft} opener={opener} />
    ),
    Program: <ProgramTab key={status.job?.id} pick={ownPick} setPick={setPick} />,
    Jog: <JogTab />,
    Offsets: <OffsetsTab />,
    Tools: <ToolsTab />,
    Probe: <ProbeTab />,
    MDI: <MdiTab />,
    Servo: <ServoTab history={history} />,
  };
  return (
    <>
      <View
        model={model}
        pick={ownPick}
        onModel={setFacts}
        onPick={showPick}
        onFace={(id) => editing && setDraft(toggleFace(editing, id))}
      />
      {isDragging && <div class="drop">Drop a job or a model</div>}
      <aside>
        <nav>
          {TABS.map((name) => (
            <Button key={name} free on={name === tab} act={() => setTab(name)}>
              {name}
            </Button>
          ))}
        </nav>
        <section class="page" key={tab === "Job" ? (editing?.model ?? status.job?.file) : tab} aria-label={tab}>
          {pages[tab]}
        </section>
      </aside>
      <Transport showsJob={!editing} />
    </>
  );
}
