// A window on the job's text, which may have millions of lines.

import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { useFetched, usePanel } from "../context";
import { wholeIn } from "../format";
import { DRY_RUN_CAUTION, isFree } from "../frame/Transport";
import type { Pick } from "../view/messages";
import { Button, Field } from "../widgets";

/** The window moves by this many lines, and holds three times as many. */
const PAGE = 50;

export function ProgramTab({
  pick,
  setPick,
}: {
  pick: Pick | null;
  setPick: (pick: Pick | null) => void;
}): JSX.Element {
  const { link, status, attempt, ask } = usePanel();
  const { job, run } = status;
  const [typed, setTyped] = useState("");
  const running = run?.job === job?.id && run?.state === "running" ? status.line : null;
  const focus = running ?? pick?.line ?? 1;
  const from = Math.max(0, Math.floor(focus / PAGE) - 1) * PAGE + 1;
  const listing = useFetched<{ from: number; lines: string[] }>(
    link,
    job && `jobs/${job.id}/lines?from=${from}&count=${3 * PAGE}`,
    job?.state,
  );
  const list = useRef<HTMLOListElement>(null);
  useLayoutEffect(() => {
    const row = list.current?.children[focus - (listing?.from ?? 1)];
    if (list.current && row instanceof HTMLElement)
      list.current.scrollTop = row.offsetTop - list.current.clientHeight / 3;
  }, [focus, listing]);
  if (!job) return <p class="hint">Open a job to see its text.</p>;

  const choose = (line: number): void =>
    setPick({ job: job.id, line, move: 0, operation: 0, face: 0, faceId: null, firstLine: line });
  const place = pick && (pick.move ? `move ${pick.move}` : `line ${pick.line}`);
  const askToRun = (): void =>
    ask({
      text: `Run ${job.file} from ${place}? What comes before is taken as cut. The tool will rise, cross over and come down there. ${job.dry_run ? DRY_RUN_CAUTION : ""}`,
      yes: "Run",
      act: () => link.order({ do: "start", job: job.id, from: place?.replace(" ", ":") }),
    });
  return (
    <>
      <div class="row">
        <p class="note" aria-label="Chosen">
          {pick ? describe(pick) : "Click a line, or the path in the view."}
        </p>
        <Button class="narrow" disabled={!pick || job.state !== "ready" || !isFree(status)} act={askToRun}>
          Run from here
        </Button>
      </div>
      <ol class="listing" ref={list}>
        {listing?.lines.map((text, index) => {
          const line = listing.from + index;
          return (
            <li
              key={line}
              class={line === running ? "running" : line === pick?.line ? "chosen" : ""}
              onClick={() => choose(line)}
            >
              <small>{line}</small>
              <span>{text}</span>
            </li>
          );
        })}
      </ol>
      <form class="row" onSubmit={(event) => [event.preventDefault(), attempt(() => choose(wholeIn(typed, "Line")))]}>
        <Field label="Line" value={typed} set={setTyped} />
        <Button
          free
          class="narrow"
          disabled={running !== null}
          act={() => attempt(() => choose(wholeIn(typed, "Line")))}
        >
          Show
        </Button>
        <Button
          free
          class="narrow"
          label="Earlier lines"
          disabled={running !== null || focus === 1}
          act={() => choose(Math.max(1, focus - PAGE))}
        >
          ▲
        </Button>
        <Button
          free
          class="narrow"
          label="Later lines"
          disabled={running !== null || from + (listing?.lines.length ?? 0) <= focus + PAGE}
          act={() => choose(focus + PAGE)}
        >
          ▼
        </Button>
      </form>
    </>
  );
}

function describe({ firstLine, line, move, operation, face, faceId }: Pick): string {
  const parts = [
    firstLine < line ? `Lines ${firstLine} to ${line}` : `Line ${line}`,
    operation && `operation ${operation}`,
    move && `move ${move}`,
    face && `face ${face}${faceId ? ` (${faceId})` : ""}`,
  ];
  return parts.filter(Boolean).join(", ");
}
