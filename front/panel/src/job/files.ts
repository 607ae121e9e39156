// Getting a file to the server, and opening it there.

import { useEffect, useRef, useState } from "preact/hooks";
import type { Job } from "../api";
import { usePanel } from "../context";
import { fileSize } from "../format";
import { Refusal } from "../http";
import { type Draft, camJobOf, isModel, jobFileOf, newDraft } from "./draft";

export interface Opener {
  /** The file that is on its way. */
  sending: string | null;
  open: (name: string, isDryRun?: boolean) => void;
  upload: (files: File[]) => void;
  make: (draft: Draft) => void;
}

export const fileRoute = (name: string): string => `files/${encodeURIComponent(name)}`;

export function useOpener(draft: Draft | null, setDraft: (draft: Draft | null) => void, show: () => void): Opener {
  const { link, machine, attempt, ask, units } = usePanel();
  const [sending, setSending] = useState<string | null>(null);

  const requireControl = (): void => {
    if (!link.hasControl) throw new Error("Nothing was sent: this page is only watching; take control first.");
  };

  const open = async (name: string, kept = draft, isDryRun = false): Promise<void> => {
    show();
    if (isModel(name))
      return setDraft({
        ...(kept?.model === name ? kept : newDraft(name, units)),
        isEditing: true,
        opened: Date.now(),
      });
    const job = await link.request<Job>("jobs", { method: "POST", body: { file: name, dry_run: isDryRun } });
    await link.order({ do: "open", job: job.id });
    setDraft(kept && { ...kept, isEditing: false });
  };

  const send = async (file: File, replace: boolean): Promise<void> => {
    if (file.size > machine.max_upload) {
      throw new Error(
        `${file.name} is over ${fileSize(machine.max_upload)}; start the server with a higher --max-upload`,
      );
    }
    setSending(file.name);
    await link
      .request(`${fileRoute(file.name)}?replace=${replace}`, { method: "PUT", body: file })
      .finally(() => setSending(null));
  };

  const upload = async (files: File[], replace = false): Promise<void> => {
    requireControl();
    const taken: string[] = [];
    for (const file of files) {
      await send(file, replace).catch((error: unknown) => {
        if (!(error instanceof Refusal && error.kind === "exists")) throw error;
        taken.push(file.name);
      });
    }
    if (taken.length > 0) {
      return ask({
        text: `The machine has a different ${taken.join(", ")} already.`,
        yes: "Replace",
        act: () => upload(files, true),
      });
    }
    // A job comes with its model or its program.
    const main = files.find((file) => /\.toml$/i.test(file.name)) ?? files.at(0);
    // While a job runs no other can be opened, but the files have arrived.
    if (main && !link.status?.has_job) await open(main.name);
  };

  const make = async (made: Draft): Promise<void> => {
    const body = camJobOf(made, units, Math.max(...["X", "Y", "Z"].map((axis) => machine.max_jog_feeds[axis])));
    await link.request(`${fileRoute(jobFileOf(made))}?replace=true`, { method: "PUT", body });
    await open(jobFileOf(made), made);
  };

  return {
    sending,
    open: (name, isDryRun) => attempt(() => open(name, draft, isDryRun)),
    upload: (files) => attempt(() => upload(files)),
    make: (made) => attempt(() => make(made)),
  };
}

/** Gives whether files are being dragged over the page. */
export function useDrop(take: (files: File[]) => void): boolean {
  const [isDragging, setDragging] = useState(false);
  const latest = useRef(take);
  latest.current = take;
  useEffect(() => {
    addEventListener("dragover", (event) => {
      // Otherwise the browser would leave the panel for what is dropped.
      event.preventDefault();
      setDragging(event.dataTransfer?.types.includes("Files") ?? false);
    });
    addEventListener("dragleave", (event) => event.relatedTarget ?? setDragging(false));
    addEventListener("drop", (event) => {
      event.preventDefault();
      setDragging(false);
      latest.current([...(event.dataTransfer?.files ?? [])]);
    });
  }, []);
  return isDragging;
}
