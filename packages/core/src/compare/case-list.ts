import type { Example, Finding } from './comparison';

const MAX_EXAMPLES = 1000;

/** Counts every case of one kind, and keeps the worst. */
export class CaseList {
  private kept: { readonly severity: number; readonly example: Example }[] = [];
  private floor = -Infinity;
  private count = 0;

  constructor(private readonly heading: Omit<Finding, 'count' | 'examples'>) {}

  /** `describe` is called only for cases that may be shown. NaN is the worst severity. */
  add(severity: number, describe: () => Example): void {
    this.count++;
    if (severity <= this.floor) return;
    this.kept.push({ severity: Number.isNaN(severity) ? Infinity : severity, example: describe() });
    if (this.kept.length < 2 * MAX_EXAMPLES) return;
    this.trim();
    this.floor = this.kept[MAX_EXAMPLES - 1].severity;
  }

  private trim(): void {
    this.kept = this.kept.sort((a, b) => b.severity - a.severity || 0).slice(0, MAX_EXAMPLES);
  }

  finding(): Finding {
    this.trim();
    return { ...this.heading, count: this.count, examples: this.kept.map((own) => own.example) };
  }
}
