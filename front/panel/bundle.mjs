// Usage: node bundle.mjs FOLDER. Writes the whole page to FOLDER/index.html, with the packages in FOLDER/node_modules.

import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";

const folder = resolve(process.argv[2]);
const packages = join(folder, "node_modules");
const { buildSync } = createRequire(join(folder, "package.json"))("esbuild");

function bundle(entry, define = {}) {
  const options = { bundle: true, minify: true, write: false, target: "es2022", nodePaths: [packages] };
  return buildSync({ ...options, entryPoints: [entry], define }).outputFiles[0].text;
}

const script = bundle("src/main.tsx", { VIEW_WORKER: JSON.stringify(bundle("src/view/worker/main.ts")) });
const style = bundle("src/style.css");
const digest = (text) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
// Nothing else may run or load, whatever a file's name or a comment holds.
const policy = [
  "default-src 'none'",
  `script-src ${digest(script)}`,
  `style-src ${digest(style)}`,
  "worker-src blob:",
  "connect-src 'self'",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
];
const licences = ["three", "preact"].map((name) => `${name}: ${readFileSync(join(packages, name, "LICENSE"))}`);

writeFileSync(
  join(folder, "index.html"),
  `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy.join("; ")}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>dmac</title>
<link rel="icon" href="data:,">
<style>${style}</style>
<body>
<noscript>The panel needs JavaScript.</noscript>
<script>${script}</script>
<!--
${licences.join("\n")}-->
`,
);
