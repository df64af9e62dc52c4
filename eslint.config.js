import js from "@eslint/js";
import reactHooks from "eslint-plugin-react-hooks";
import { defineConfig } from "eslint/config";
import typescript from "typescript-eslint";

export default defineConfig(
  { ignores: ["dist", "dist-manual", "docs/.vitepress/cache", "release", ".venv*"] },
  js.configs.recommended,
  {
    files: ["**/*.{ts,tsx,cts}"],
    extends: [typescript.configs.recommended],
  },
  {
    files: ["**/*.{ts,tsx,cts}"],
    ignores: ["**/*.test.ts", "test/**", "**/*.config.ts"],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/switch-exhaustiveness-check": ["error", { considerDefaultExhaustiveForUnions: true }],
    },
  },
  {
    files: ["renderer/**/*.{ts,tsx}"],
    plugins: { "react-hooks": reactHooks },
    rules: { "react-hooks/rules-of-hooks": "error", "react-hooks/exhaustive-deps": "error" },
  },
  // tsc checks the names in these.
  { files: ["scripts/**/*.js"], rules: { "no-undef": "off" } },
);
