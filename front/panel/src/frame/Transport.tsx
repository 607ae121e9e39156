import type { JSX } from "preact";
import { type Status, isLive } from "../api";
import { usePanel } from "../context";
import { Button, HaltButton } from "../widgets";

export const DRY_RUN_CAUTION = "The spindle stays off, so nothing may be in the tool's way.";

export function isFree(status: Status): boolean {
  return status.state === "idle" && status.homed && !isLive(status.run);
}

/** Start and Resume are two buttons, so that a double tap cannot pass a job's first tool change. */
export function Transport({ showsJob }: { showsJob: boolean }): JSX.Element {
  const { link, status, order, ask } = usePanel();
  const { job, single_step, optional_stop } = status;
  const awaitsResume = status.state === "held" || (status.state === "waiting" && status.settled);
  const start = { do: "start", job: job?.id };
  const askToRunDry = (): void =>
    ask({ text: `Run ${job?.file} dry? ${DRY_RUN_CAUTION}`, yes: "Run", act: () => link.order(start) });
  return (
    <footer>
      <Button on={single_step} act={() => order({ do: "single_step", on: !single_step })}>
        Single step
      </Button>
      <Button on={optional_stop} act={() => order({ do: "optional_stop", on: !optional_stop })}>
        Stop at M1
      </Button>
      <Button
        class={job?.dry_run ? "go dry" : "go"}
        disabled={!showsJob || job?.state !== "ready" || !isFree(status)}
        act={job?.dry_run ? askToRunDry : () => order(start)}
      >
        {job?.dry_run ? "Start dry" : "Start"}
      </Button>
      <HaltButton how="hold">Hold</HaltButton>
      <Button class="go" disabled={!awaitsResume} act={() => order({ do: "resume" })}>
        Resume
      </Button>
      <HaltButton how="stop">Stop</HaltButton>
    </footer>
  );
}
