import js from "@eslint/js";
import globals from "globals";

const STATIC = "portal/server/web/static";
// A new script is checked unless it is named here.
const UNCHECKED = ["channel", "forms", "index", "live", "polling", "times", "free-camera*", "zoom*"];
const INLINE = ["whep", "startup"];
const pathsOf = (names) => names.map((name) => `${STATIC}/${name}.js`);

export default [
  { ignores: [".venv/", "build/", ...pathsOf(UNCHECKED)] },
  js.configs.recommended,
  {
    files: pathsOf(["*"]),
    languageOptions: { ecmaVersion: 2022, globals: globals.browser },
    rules: {
      curly: ["error", "multi-line"],
      eqeqeq: "error",
      "max-len": ["error", 120],
      "max-statements-per-line": "error",
      // The server drops whole lines of comment and all indentation, which would change such a string.
      "no-multi-str": "error",
      "no-restricted-syntax": ["error", "TemplateElement[value.raw=/\\n/]"],
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": "error",
    },
  },
  { files: pathsOf(INLINE), languageOptions: { sourceType: "script" } },
];
