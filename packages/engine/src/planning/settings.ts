import { InputError, isNumeric, quote, suggest, type Place } from '@lociflow/core';
import * as z from 'zod';

/** A value as the user gave it. Text is read by the schema, so that `007` can stay an ID. */
export interface Setting {
  readonly value: unknown;
  readonly place?: Place;
  /** How to supply it, for when it is needed and has no value. */
  readonly hint?: string;
}

export type Settings = ReadonlyMap<string, Setting>;
export type FieldSchema = z.core.JSONSchema.JSONSchema;

export function jsonSchemaOf(schema: z.ZodObject): FieldSchema {
  return z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
}

/** Each field's type, default and description. */
export const fieldsOf = (schema: z.ZodObject): Map<string, FieldSchema> =>
  new Map(Object.entries(jsonSchemaOf(schema).properties ?? {}) as [string, FieldSchema][]);

export const BOOLEANS = new Map([
  ...['true', 'yes', 'on'].map((text) => [text, true] as const),
  ...['false', 'no', 'off'].map((text) => [text, false] as const),
]);

/** A list is `1,2` or `[1,2]`; a list of lists is `1,2;3,4` or `[[1,2],[3,4]]`. */
function splitList(text: string, items: FieldSchema): string[] {
  const isBracketed = /^\[(\[[^[\]]*\],)*\[[^[\]]*\]\]$/.test(text.replace(/\s/g, ''));
  if (isBracketed && items.type === 'array') return text.match(/\[[^[\]]*\]/g) ?? [];
  const bare = text.trim().replace(/^\[([^[\]]*)\]$/, '$1');
  return bare === '' ? [] : bare.split(items.type === 'array' ? ';' : ',').map((s) => s.trim());
}

/** Reads text as the type that the schema asks for. What does not fit is left for it to refuse. */
function coerce(value: unknown, field: FieldSchema): unknown {
  if (field.type === 'array') {
    const items = (field.items ?? {}) as FieldSchema;
    const list = typeof value === 'string' ? splitList(value, items) : [value].flat();
    return list.map((item: unknown) => coerce(item, items));
  }
  if (field.anyOf) {
    const wantsList = Array.isArray(value) || String(value).includes(',');
    const forms = field.anyOf.filter((form) => (form.type === 'array') === wantsList);
    const readings = (forms.length > 0 ? forms : field.anyOf).map((form) => coerce(value, form));
    return readings.find((reading) => reading !== value) ?? value;
  }
  if (typeof value === 'object' && value !== null && field.type === 'object') {
    const fields = new Map(Object.entries(field.properties ?? {}));
    const fieldOf = (key: string): FieldSchema =>
      (fields.get(key) ?? field.additionalProperties ?? {}) as FieldSchema;
    return Object.fromEntries(Object.entries(value).map(([k, v]) => [k, coerce(v, fieldOf(k))]));
  }
  if (typeof value !== 'string') return value;
  if (field.type === 'boolean') return BOOLEANS.get(value.toLowerCase()) ?? value;
  const wantsNumber = field.type === 'number' || field.type === 'integer';
  return wantsNumber && isNumeric(value) ? Number(value) : value;
}

export interface Owner {
  /** `parameter` or `option`, and whose they are. */
  readonly noun: string;
  readonly name: string;
  readonly place?: Place;
}

/** Refuses a name that the schema lacks. */
export function checkNames(schema: z.ZodObject, settings: Settings, owner: Owner): void {
  const known = Object.keys(schema.shape);
  for (const [name, { place }] of settings) {
    if (known.includes(name)) continue;
    const problem = `${owner.name} has no ${owner.noun} ${quote(name)}`;
    throw new InputError(`${problem}. ${suggest(name, known)}`, place);
  }
}

/** Checks settings against a schema, and fills in its defaults. */
export function resolveSettings(
  schema: z.ZodObject,
  settings: Settings,
  owner: Owner,
): Record<string, unknown> {
  checkNames(schema, settings, owner);
  const fields = settings.size > 0 ? fieldsOf(schema) : undefined;
  const given = [...settings]
    .filter(([, { value }]) => value !== undefined)
    .map(([name, { value }]) => [name, coerce(value, fields?.get(name) ?? {})]);
  const parsed = schema.safeParse(Object.fromEntries(given), { jitless: true });
  if (parsed.success) return parsed.data;

  const [{ path, message }] = parsed.error.issues;
  if (path.length === 0) throw new InputError(`${owner.name}: ${message}.`, owner.place);
  const name = String(path[0]);
  const setting = settings.get(name);
  if (setting?.value === undefined) {
    const problem = `${owner.name} needs the ${owner.noun} ${quote(name)}.`;
    throw new InputError([problem, setting?.hint ?? []].flat().join(' '), owner.place);
  }
  const shown = typeof setting.value === 'string' ? setting.value : JSON.stringify(setting.value);
  const problem = `the ${owner.noun} ${quote(name)} of ${owner.name} cannot be ${quote(shown)}`;
  throw new InputError(`${problem}. ${message}.`, setting.place);
}
