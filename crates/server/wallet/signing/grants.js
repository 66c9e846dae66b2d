// Fitting a grant inside the ones above it. The verifier judges the result.

/**
 * @typedef {{oneOf?: (string | number | boolean)[], min?: number, max?: number, like?: string[]}} Bound
 * @typedef {'minute' | 'hour' | 'day' | 'month'} Period
 * @typedef {{most: string, per?: Period}} Budget
 * @typedef {object} Grant
 * @property {string[]} actions
 * @property {string} resource
 * @property {string[]} [purposes]
 * @property {Record<string, Bound>} [arguments]
 * @property {number} [uses]
 * @property {Period} [usesPer]
 * @property {Record<string, Budget>} [budgets]
 * @property {boolean} [confirm]
 */

/**
 * The pattern of the resources that are in both, if there are any.
 * @param {string} first
 * @param {string} second
 * @returns {string | undefined}
 */
export function intersect(first, second) {
  const [a, b] = [first.split('/'), second.split('/')];
  const both = [];
  for (let at = 0; at < Math.max(a.length, b.length); at++) {
    if (a[at] === '**') return [...both, ...b.slice(at)].join('/');
    if (b[at] === '**') return [...both, ...a.slice(at)].join('/');
    if (at >= a.length || at >= b.length || a[at] !== b[at] && a[at] !== '*' && b[at] !== '*') return undefined;
    both.push(a[at] === '*' ? b[at] : a[at]);
  }
  return both.join('/');
}

/**
 * The parts of a grant that lie within the held ones, each with the limits of both.
 * @param {Grant} grant
 * @param {Grant[] | undefined} held `undefined` for a whole role.
 * @returns {Grant[]}
 */
export function within(grant, held) {
  return held?.flatMap(parent => {
    const actions = grant.actions.filter(action => parent.actions.includes(action));
    const resource = intersect(grant.resource, parent.resource);
    const purposes = grant.purposes?.filter(it => parent.purposes?.includes(it) ?? true) ?? parent.purposes;
    if (!actions.length || !resource || purposes?.length === 0) return [];
    const counted = (grant.uses ?? Infinity) <= (parent.uses ?? Infinity) ? grant : parent;
    return [{
      actions,
      resource,
      purposes,
      arguments: (grant.arguments || parent.arguments) && {...parent.arguments, ...grant.arguments},
      uses: counted.uses,
      usesPer: counted.usesPer,
      budgets: (grant.budgets || parent.budgets) && {...parent.budgets, ...grant.budgets},
      confirm: grant.confirm || parent.confirm || undefined,
    }];
  }) ?? [grant];
}
