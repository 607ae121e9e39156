// What the operator must know or do next. Banners lie over the view, so that no button moves under a finger.

import type { ComponentChildren, JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { hasForeignLength } from "../api";
import { type Question, usePanel } from "../context";
import { Unheard } from "../link";
import { Button } from "../widgets";

const DOUBLE_TAP_MS = 500;

interface Props {
  complaint: Error | null;
  question: Question | null;
  /** The number of the last message that needs no banner. */
  read: number;
  dismiss: () => void;
}

export function Banners({ complaint, question, read, dismiss }: Props): JSX.Element {
  const { link, status, messages, attempt } = usePanel();
  const news = messages.findLast(({ number, level }) => number > read && (level === "warning" || level === "error"));
  const said = messages.findLast(({ number, level }) => number > read && level === "message");
  const { alarm, hindrance, button_refusal } = status;
  // Each cause is told once, though it may also be the alarm, or why a job cannot go on.
  const causes = [...new Set([hindrance, button_refusal, ...status.interlocks])].filter((text) => text !== null);
  const obstacles = causes.filter(
    (text) => ![alarm?.message, ...causes.filter((other) => other !== text)].some((other) => other?.includes(text)),
  );
  const isUnheard = complaint instanceof Unheard;
  const mayStillMove = isUnheard && (complaint.fate === "unheard" || (complaint.fate !== "late" && !status.settled));
  const dismissal = (
    <Button free label="Dismiss" act={dismiss}>
      ×
    </Button>
  );
  return (
    <div class="banners">
      {isUnheard && (
        <Banner level={mayStillMove ? "alarm" : "warning"} text={complaint.story}>
          {dismissal}
        </Banner>
      )}
      {link.stale && (
        <Banner level="stale" text={`${link.stale} Nothing on this page is live, and a job may still be running.`} />
      )}
      <NextStep />
      {!link.stale && obstacles.map((text) => <Banner key={text} level="warning obstacle" text={text} />)}
      {said && (
        <Banner level="message" text={said.text}>
          {!question && !(complaint ?? news) && dismissal}
        </Banner>
      )}
      {question ? (
        <Banner level="warning" text={question.text}>
          <Button free act={() => attempt(question.act)}>
            {question.yes}
          </Button>
          <Button free act={dismiss}>
            Cancel
          </Button>
        </Banner>
      ) : (
        !isUnheard &&
        (complaint ?? news) && (
          <Banner level={complaint ? "error" : (news?.level ?? "")} text={complaint?.message ?? news?.text ?? ""}>
            {dismissal}
          </Banner>
        )
      )}
    </div>
  );
}

function NextStep(): JSX.Element | null {
  const { link, units, status, order } = usePanel();
  const offer = (level: string, text: string, label: string, what: string): JSX.Element => (
    <Banner level={level} text={text}>
      <LateButton key={what} label={label} act={() => order({ do: what })} />
    </Banner>
  );
  if (status.alarm) return offer("alarm", status.alarm.message, "Reset", "reset");
  if (link.stale) return null;
  if (status.wait) return <Banner level="warning wait" text={status.wait} />;
  if (!link.hasControl) {
    return (
      <Banner
        level="info"
        text={`Watching: ${status.control?.name ?? "nobody"} has control. Hold, Stop and E-stop work.`}
      />
    );
  }
  if (status.state === "held" && status.single_step) return <Banner level="info" text="Resume makes the next step." />;
  if (status.state === "off") return offer("info", "The drives are off.", "Enable", "enable");
  if (status.state === "idle" && !status.homed) return offer("info", "The machine is not homed.", "Home", "home");
  if (status.tool_recovery) return <Banner level="warning obstacle" text={status.tool_recovery} />;
  if (!status.has_job && hasForeignLength(status)) {
    const { tool, tool_length, table_length } = status;
    const own = tool ? `T${tool} is ${units.show(table_length)} ${units.symbol} long` : "No tool is loaded";
    const inForce = `${units.show(tool_length)} ${units.symbol}`;
    return <Banner level="warning" text={`${own}, but ${inForce} is in force. Work Z is not at the tip.`} />;
  }
  if (status.state === "running" && Math.min(status.overrides.feed, status.overrides.rapid) === 0) {
    return <Banner level="warning" text="An override is at 0 %. The job goes on when it is raised." />;
  }
  return null;
}

/** Reset, Enable and Home follow each other in one place, so a double tap must not reach the next. */
function LateButton({ label, act }: { label: string; act: () => void }): JSX.Element {
  const [isArmed, setArmed] = useState(false);
  useEffect(() => void setTimeout(() => setArmed(true), DOUBLE_TAP_MS), []);
  return (
    <Button disabled={!isArmed} act={act}>
      {label}
    </Button>
  );
}

function Banner({ level, text, children }: { level: string; text: string; children?: ComponentChildren }): JSX.Element {
  return (
    <div class={`banner ${level}`} role={level === "info" ? "status" : "alert"}>
      <p>{text}</p>
      {children}
    </div>
  );
}
