// The server writes reasons.js from the console's own words: by code, a name and a sentence in
// English, and then in Spanish.
export const REASONS: Record<string, [[string, string], [string, string]] | undefined>;
