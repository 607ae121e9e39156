import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { type Job, type Run, isLive } from "../api";
import { useFetched, usePanel } from "../context";
import { duration, fileSize } from "../format";
import { isFree } from "../frame/Transport";
import { Button, Notes } from "../widgets";
import { type Draft, isModel, jobFileOf } from "./draft";
import { type Opener, fileRoute } from "./files";

const LISTING_MS = 2000;
const MOST_LISTED = 200;

const VERDICTS = {
  checking: "Making and checking it",
  ready: "Ready",
  failed: "Fails its verification",
  refused: "Refused",
};

interface Props {
  draft: Draft | null;
  setDraft: (draft: Draft) => void;
  opener: Opener;
}

export function JobTab({ draft, setDraft, opener }: Props): JSX.Element {
  const { link, status, setup, ask } = usePanel();
  const { job: outline, run } = status;
  const job = useFetched<Job>(link, outline && `jobs/${outline.id}`, outline?.revision);
  const unfinished = !status.has_job && setup?.unfinished;
  const isDry = outline?.dry_run === true;
  const mayGoOn = !isDry && (!outline || outline.file !== setup?.unfinished?.file || outline.state === "ready");
  const askToResume = (): void =>
    ask({
      text: `Go on with ${setup?.unfinished?.file}? This is a real cut, with the spindle as the job sets it. The tool will rise, cross over, and come down where it was cut short.`,
      yes: "Go on",
      act: () => link.order({ do: "resume_job" }),
    });
  return (
    <>
      {job && job.id === outline?.id && job.state === outline.state && (
        <>
          <p class={`verdict ${job.state}${job.dry_run ? " dry" : ""}`} aria-label="Verdict">
            <strong>{verdictOf(job)}</strong>
            {(job.state === "ready" || job.state === "failed") && <span>{timeOf(job)}</span>}
          </p>
          {run?.job === job.id && (
            <p class="note" aria-label="Run">
              {storyOf(run)}
            </p>
          )}
          <Notes level="error" texts={job.errors} />
          <Notes level="warning" texts={job.warnings} />
          <Notes level="news" texts={job.news} />
          <div class="row">
            <Button disabled={status.has_job} act={() => opener.open(job.file, job.dry_run)}>
              Check again
            </Button>
            <Button on={job.dry_run} disabled={status.has_job} act={() => opener.open(job.file, !job.dry_run)}>
              Dry run
            </Button>
            {draft && jobFileOf(draft) === job.file && (
              <Button free disabled={status.has_job} act={() => setDraft({ ...draft, isEditing: true })}>
                Change operations
              </Button>
            )}
          </div>
        </>
      )}
      {unfinished && (
        <div class="row">
          <p class="note">
            The real run of {unfinished.file} was cut short at line {unfinished.line}.
            {isDry && " To go on with it, switch Dry run off."}
          </p>
          <Button class="narrow" disabled={!isFree(status) || !mayGoOn} act={askToResume}>
            Go on there
          </Button>
        </div>
      )}
      <Files opener={opener} />
    </>
  );
}

function verdictOf({ state, changed, dry_run }: Job): string {
  if (changed) return "Changed since its check";
  return state === "ready" && dry_run ? "Ready for a dry run" : VERDICTS[state];
}

function timeOf({ seconds, planned, moves }: Job): string {
  const time = seconds === null ? `timing, ${Math.floor(100 * planned)} %` : `takes ${duration(seconds)}`;
  return `${moves.toLocaleString("en")} ${moves === 1 ? "move" : "moves"} · ${time}`;
}

function storyOf(run: Run): string {
  if (run.state === "checking") return "Checking it from where the machine stands.";
  if (run.state === "refused") return "The start was refused.";
  return `${{ running: "Running for", done: "Finished in", stopped: "Stopped after", faulted: "Faulted after" }[run.state]} ${duration(run.seconds)}.`;
}

function Files({ opener }: { opener: Opener }): JSX.Element {
  const { link, status, ask } = usePanel();
  const [tick, setTick] = useState(0);
  const files = useFetched<{ name: string; bytes: number }[]>(link, "files", [tick, opener.sending].join());
  const chooser = useRef<HTMLInputElement>(null);
  useEffect(() => {
    const timer = setInterval(() => setTick((tick) => tick + 1), LISTING_MS);
    return () => clearInterval(timer);
  }, []);
  const choose = (input: HTMLInputElement): void => {
    opener.upload([...(input.files ?? [])]);
    input.value = "";
  };
  const askToDelete = (name: string): void =>
    ask({
      text: `Delete ${name} from the machine?`,
      yes: "Delete",
      act: () => link.request(fileRoute(name), { method: "DELETE" }).then(() => setTick((tick) => tick + 1)),
    });
  const isBusy = status.has_job || isLive(status.run);
  return (
    <>
      <h2>Files</h2>
      <input ref={chooser} type="file" multiple hidden onChange={(event) => choose(event.currentTarget)} />
      {/* The browser's dialog would lie over Stop. */}
      <Button disabled={isBusy || opener.sending !== null} act={() => chooser.current?.click()}>
        {opener.sending === null ? "Upload a job or a model" : `Sending ${opener.sending}`}
      </Button>
      {files?.length === 0 && (
        <p class="hint">Or drop it on this page: G-code, APT, a tool path, STEP, IGES, STL or DXF.</p>
      )}
      {files?.slice(0, MOST_LISTED).map(({ name, bytes }) => (
        <div key={name} class="row file">
          <Button free={isModel(name)} disabled={isBusy} label={`Open ${name}`} act={() => opener.open(name)}>
            <span>{name}</span>
            <small>{fileSize(bytes)}</small>
          </Button>
          <Button class="narrow" label={`Delete ${name}`} disabled={name.includes("/")} act={() => askToDelete(name)}>
            ×
          </Button>
        </div>
      ))}
      {files && files.length > MOST_LISTED && (
        <p class="hint">
          These are the newest {MOST_LISTED} of {files.length}.
        </p>
      )}
    </>
  );
}
