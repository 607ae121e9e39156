import js from "@eslint/js";
import globals from "globals";
import typescript from "typescript-eslint";

const markup = "Names and comments come from files; show them as text.";

export default [
  js.configs.recommended,
  ...typescript.configs.strict,
  { files: ["**/*.mjs"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  {
    files: ["src/**"],
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      // A browser's own dialog would lock the Stop button.
      "no-alert": "error",
      "no-restricted-syntax": [
        "error",
        { selector: "JSXAttribute[name.name='dangerouslySetInnerHTML']", message: markup },
        { selector: "MemberExpression[property.name=/HTML$/]", message: markup },
      ],
    },
  },
];
