// A bucket's policy: its statements in words, the usual public one, and its text.
import { h } from '../../lib/dom.js';
import { listOf, policySetting, replacing } from '../../lib/settings.js';
import { check, field, name, note } from '../widgets.js';
import { blockOf } from './access.js';
import { askChange, below, effect, grave, loadingCard, quiet, ruleList, textArea } from './form.js';

const version = '2012-10-17';

const statementsOf = text => (text.trim() ? listOf(JSON.parse(text).Statement) : []);

function inWords(statement) {
  const part = (element, word = text => text) => {
    const given = statement[element] ?? statement[`Not${element}`];
    const words = listOf(given).flatMap(item => (typeof item === 'object' ? Object.values(item).flat() : item)).map(word).join(', ');
    return name(element in statement ? words : `all but ${words}`);
  };
  return [
    statement.Effect === 'Deny' ? 'Denies ' : 'Allows ', part('Principal', who => (who === '*' ? 'anyone' : who)), ' ', part('Action'),
    ' on ', part('Resource', arn => arn.replace('arn:aws:s3:::', '')), statement.Condition && below('If ', name(JSON.stringify(statement.Condition))),
  ];
}

/** Says which statements come and go. A new Allow, or a Deny that ends, may open data. */
function differences(before, after) {
  const missing = (from, others) => from.filter(statement => !others.some(other => JSON.stringify(other) === JSON.stringify(statement)));
  return [
    missing(after, before).map(statement => (statement.Effect === 'Deny' ? effect : grave)('New: ', inWords(statement))),
    missing(before, after).map(statement => (statement.Effect === 'Deny' ? grave : effect)('No longer: ', inWords(statement))),
  ];
}

function saveStatements({ value, save }, Statement) {
  return save(Statement.length > 0 ? JSON.stringify({ ...(value ? JSON.parse(value) : { Version: version }), Statement }) : null);
}

function askPublic(bucket, policy) {
  const folderOf = prefix => (prefix && !prefix.endsWith('/') ? `${prefix}/` : prefix);
  askChange({
    title: 'Make a folder public', confirm: 'Make public',
    body: [field('Folder', { name: 'prefix', placeholder: 'The whole bucket' }), check('Also let anyone list it', { name: 'lists' })],
    effects: ({ prefix, lists }) => [
      grave(`Anyone who reaches this gateway can ${lists ? 'list and ' : ''}download, without a key, every file `,
        prefix ? ['under ', name(folderOf(prefix))] : `of the whole bucket ${bucket}`, ', also those that are added later.'),
      effect('Old versions and the history stay private. What was downloaded cannot be taken back.'),
    ],
    save({ prefix, lists }) {
      const literal = folderOf(prefix).replace(/[*?$]/g, '${$&}');
      if (literal !== folderOf(prefix) && policy.value && JSON.parse(policy.value).Version !== version) {
        throw new Error(`Only a policy of the version ${version} can name a folder with *, ? or $.`);
      }
      const allow = (Action, resource) => ({ Effect: 'Allow', Principal: '*', Action, Resource: `arn:aws:s3:::${resource}` });
      const listing = { ...allow('s3:ListBucket', bucket), ...(prefix && { Condition: { StringLike: { 's3:prefix': `${literal}*` } } }) };
      return saveStatements(policy, [...statementsOf(policy.value), allow('s3:GetObject', `${bucket}/${literal}*`), ...(lists ? [listing] : [])]);
    },
  });
}

function askText(bucket, { value, save }) {
  askChange({
    title: `Policy of ${bucket}`,
    body: textArea('JSON', 'policy', value && (value.includes('\n') ? value : JSON.stringify(JSON.parse(value), null, 2)), 'Leave it empty for no policy.', { rows: 12, class: 'mono' }),
    effects({ policy }) {
      try {
        return differences(statementsOf(value), statementsOf(policy));
      } catch {
        return grave('This is not a policy in JSON, so what it would allow is unknown.');
      }
    },
    save: ({ policy }) => save(policy.trim() || null),
  });
}

export const policyCard = ({ bucket, mayChange }) => loadingCard('Policy', async () => {
  const [policy, block] = await Promise.all([policySetting(bucket), blockOf(bucket).catch(() => null)]); // A policy that denies all else can still be mended.
  const statements = statementsOf(policy.value);
  const isBlocked = [block?.value.BlockPublicPolicy, block?.value.RestrictPublicBuckets].includes('true');
  const askRemove = statement => askChange({
    title: 'Remove this statement?', confirm: 'Remove', effects: () => differences([statement], []), save: () => saveStatements(policy, replacing(statements, statement, null)),
  });
  const row = (statement, i) => [
    [inWords(statement), statement.Sid && below(name(statement.Sid))], mayChange && quiet('Remove', `statement ${i + 1}`, () => askRemove(statement)),
  ];
  return [
    mayChange && [!isBlocked && quiet('Make public', null, () => askPublic(bucket, policy)), quiet('Edit', 'the policy', () => askText(bucket, policy))],
    statements.length > 0 ? ruleList(statements.map(row)) : note('None.'),
  ];
});
