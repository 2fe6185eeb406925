// The roles, which give sessions to the holders of an issuer's tokens and to chosen keys.
import { h } from '../../lib/dom.js';
import { moment } from '../../lib/format.js';
import * as grove from '../../lib/grove.js';
import { has, mayDelegate } from '../../lib/rights.js';
import { capabilityFields, capabilityOf, rightsOf, scopeOf, typoCheck } from '../capability.js';
import { askChange, below, grave, joined, linesOf, loadingCard, quiet, ruleList, textArea } from '../settings/form.js';
import { badge, choice, field, name, note } from '../widgets.js';

function claimsOf(text) {
  const claims = Object.create(null);
  for (const line of linesOf(text)) {
    const [, claim, pattern] = line.match(/^(.+?)\s*=\s*(.+)$/) ?? [];
    if (!claim) throw new Error(`Write the condition “${line}” as NAME=PATTERN.`);
    (claims[claim] ??= []).push(pattern);
  }
  return claims;
}

function askAdd() {
  const checkTypos = typoCheck();
  askChange({
    title: 'New role', confirm: 'Create',
    body: [
      field('Name', { name: 'name', required: true }),
      field('Issuer', { name: 'issuer', placeholder: 'https://…' }, 'Whose OIDC tokens count, spelled as they spell it.'),
      field('Audience', { name: 'audience' }, 'For signing in to the console, its client id.'),
      textArea('Subjects', 'subjects', '', 'One a line, such as repo:acme/*.'),
      textArea('Further claims', 'claims', '', 'Optional. One NAME=PATTERN a line.'),
      textArea('Access keys that need no token', 'keys', '', 'Optional. One a line.'),
      capabilityFields(),
      choice('A session lasts at most', 'seconds', [[900, '15 minutes'], [3600, 'An hour'], [8 * 3600, '8 hours'], [12 * 3600, '12 hours']], 3600),
    ],
    effects: values => values.issuer && values.subjects.trim() && grave(
      'Whoever ', name(values.issuer), ' knows as ', name(linesOf(values.subjects).join(' or ')), values.claims.trim() && ', with those claims,',
      ` gets the rights ${capabilityOf(values).rights.join(', ')}`, values.account && [' of the account ', name(values.account)], ' without a key. Scope: ', scopeOf(values)),
    async save(values) {
      const json = {
        ...capabilityOf(values), name: values.name, issuer: values.issuer, audience: values.audience, subjects: linesOf(values.subjects),
        claims: claimsOf(values.claims), keys: linesOf(values.keys), max_seconds: Number(values.seconds),
      };
      await checkTypos(values);
      await grove.value('POST', '/roles', { json });
    },
  });
}

function askRemove(role) {
  askChange({
    title: `Remove the role ${role.name}?`, confirm: 'Remove',
    effects: () => grave('All its sessions end at once, also if a role of this name is added again.'),
    save: () => grove.value('DELETE', '/roles', { query: { name: role.name } }),
  });
}

function describe(role) {
  const claims = Object.entries(role.claims ?? {}).map(([claim, patterns]) => name(`${claim} = ${patterns.join(' or ')}`));
  return [
    name(role.name), role.state !== 'active' && [' ', badge(role.state, 'bad')], below(h('code', null, name(role.arn))),
    role.issuer && below(joined([name(role.issuer), ['for ', name(role.audience)], name(role.subjects.join(', ')), ...claims], ' · ')),
    role.keys && below('Keys: ', name(role.keys.join(', '))),
    below(joined([
      `account ${role.account}`, scopeOf(role), role.aliases && ['aliases ', name(role.aliases.join(', '))], `${role.max_seconds / 60} minutes`,
      role.expires && ['until ', moment(role.expires)], role.note && name(role.note),
    ], ' · ')),
    rightsOf(role),
  ];
}

export const rolesCard = mayChange => loadingCard('Roles', async () => {
  const roles = await grove.lines('/roles');
  const row = role => [describe(role), mayChange && has('share') && quiet('Remove', `role ${role.name}`, () => askRemove(role))];
  return [
    mayChange && mayDelegate() && quiet('Add', 'a role', askAdd),
    roles.length > 0 ? ruleList(roles.map(row)) : note('None. A role gives a job or a person a short session in exchange for an OIDC token.'),
  ];
});
