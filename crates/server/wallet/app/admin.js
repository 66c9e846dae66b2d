// An admin's role, and the tasks and lists that it opens. Other people's names are never stored.

import {t} from './language.js';
import {chainOf, change, rolesInForce, send} from './session.js';
import {Explained} from './trouble.js';

/** @typedef {import('../signing/documents.js').Json} Json */

export class Desk {
  /** @param {string | undefined} roleId */
  constructor(roleId) {
    const admins = rolesInForce().filter(it => it.powers.admin);
    const role = admins.find(it => it.id === roleId) ?? (admins.length === 1 ? admins[0] : undefined);
    if (!role?.powers.admin) throw new Explained(t('This takes an admin’s role that is in force.', 'Esto requiere un rol de administrador vigente.'));
    this.role = role;
    this.rights = role.powers.admin;
  }

  /** @param {string} page @param {string[]} parts @returns {string} */
  route(page, ...parts) {
    return [page, this.role.id, ...parts].map(encodeURIComponent).join('/');
  }

  /** @param {Json} task @returns {Promise<Json>} */
  run(task) {
    return change({operation: 'admin', of: task}, this.role);
  }

  /** Every item of a list. @param {string} of @returns {Promise<Json[]>} */
  async list(of) {
    const items = [];
    let after;
    do {
      const page = await send({operation: 'admin', of: {task: 'list', of, after}}, {chain: chainOf(this.role)});
      items.push(...page.items);
      after = page.next === after ? undefined : page.next;
    } while (after);
    return items;
  }
}
