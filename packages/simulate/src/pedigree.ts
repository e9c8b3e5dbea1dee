import { InputError, quote, type Sample } from '@lociflow/core';

interface Person {
  readonly id: string;
  /** By default, a family of one. */
  readonly family?: string;
  readonly sex?: 'male' | 'female';
}

export interface Founder extends Person {
  /** A share per population; they sum to 1. */
  readonly ancestry: readonly number[];
}

export interface Child extends Person {
  readonly father: string;
  readonly mother: string;
}

/** In a list of members, parents come before their children. */
export type Member = Founder | Child;

/** A checked pedigree, by index. */
export interface Lineage {
  readonly samples: readonly Sample[];
  /** Father and mother; nothing for a founder. */
  readonly parents: readonly (readonly [number, number] | undefined)[];
  /** A child's is the mean of its parents', and so what its genome has on average. */
  readonly ancestry: readonly (readonly number[])[];
}

function checkedAncestry({ id, ancestry }: Founder, populations: number): readonly number[] {
  const total = ancestry.reduce((sum, share) => sum + share, 0);
  const isValid = ancestry.every((share) => share >= 0) && Math.abs(total - 1) < 1e-9;
  if (isValid && ancestry.length === populations) return ancestry;
  const fix = `Give ${populations} shares, one per population, that sum to 1`;
  throw new InputError(`${quote(id)} has the ancestry [${ancestry.join(', ')}]. ${fix}.`);
}

function sampleOf(member: Member): Sample {
  const { id, family = id, sex } = member;
  const parents = 'father' in member ? { father: member.father, mother: member.mother } : {};
  return { id, individual: id, family, sex, ...parents };
}

export function traceLineage(members: readonly Member[]): Lineage {
  const indexOf = new Map<string, number>();
  const parents: (readonly [number, number] | undefined)[] = [];
  const ancestry: (readonly number[])[] = [];
  const locate = (parent: string, child: Child): number => {
    const index = indexOf.get(parent);
    if (index !== undefined) return index;
    const problem = `${quote(parent)}, a parent of ${quote(child.id)}, is not listed before it`;
    throw new InputError(`${problem}. List every parent, and before their children.`);
  };
  for (const member of members) {
    if (indexOf.has(member.id)) {
      throw new InputError(`${quote(member.id)} is listed twice. Rename one of them.`);
    }
    if ('father' in member) {
      const [father, mother] = [locate(member.father, member), locate(member.mother, member)];
      parents.push([father, mother]);
      ancestry.push(ancestry[father].map((share, k) => (share + ancestry[mother][k]) / 2));
    } else {
      parents.push(undefined);
      ancestry.push(checkedAncestry(member, (ancestry[0] ?? member.ancestry).length));
    }
    indexOf.set(member.id, indexOf.size);
  }
  return { samples: members.map(sampleOf), parents, ancestry };
}

export const populationName = (index: number): string => `pop${index + 1}`;

/** The first population wins a tie. */
export const mainPopulation = (ancestry: readonly number[]): number =>
  ancestry.indexOf(Math.max(...ancestry));
