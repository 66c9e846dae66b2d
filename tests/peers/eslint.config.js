import js from '@eslint/js';

const readonly = names => Object.fromEntries(names.map(name => [name, 'readonly']));

export default [
  js.configs.recommended,
  {languageOptions: {globals: readonly(['Buffer', 'URL', 'URLSearchParams', 'console', 'fetch', 'process', 'structuredClone'])}},
  // The browser's and Node's names are many, and `tsc` checks each use of them.
  {files: ['crates/server/wallet/**', 'sdk/js/**', 'crates/server/src/console/local-time.js'], rules: {'no-undef': 'off'}},
];
