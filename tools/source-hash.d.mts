export const ROOT: string;
export function sourceHash(folders: string[], files?: string[]): string;
export function buildHash(): string;
