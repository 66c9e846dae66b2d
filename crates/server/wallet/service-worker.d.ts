// What is written above service-worker.js when the files are built.
declare const VERSION: string;
declare const FILES: string[];
