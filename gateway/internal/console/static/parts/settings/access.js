// Whether a bucket is public, what blocks that, and what its ACL grants to others.
import { h } from '../../lib/dom.js';
import { listOf, xmlSetting } from '../../lib/settings.js';
import { badge, check, name } from '../widgets.js';
import { askChange, below, effect, grave, joined, loadingCard, quiet, ruleList } from './form.js';

/** Each switch of the block, with what it means to turn it off. */
const switches = [
  ['BlockPublicPolicy', 'Refuse new public policies', 'A policy can then make files public.'],
  ['RestrictPublicBuckets', 'Ignore a public policy', 'If the policy is public, anyone gets what it allows, at once.'],
  ['BlockPublicAcls', 'Refuse new public ACLs', 'An upload or an ACL can then make files public.'],
  ['IgnorePublicAcls', 'Ignore public ACLs', 'Every file that has a public ACL becomes public at once.'],
];

export const blockOf = bucket => xmlSetting(bucket, 'publicAccessBlock', 'PublicAccessBlockConfiguration');

function askBlock({ value, save }) {
  askChange({
    title: 'Block public access',
    body: h('div', null, switches.map(([element, label]) => check(label, { name: element, checked: value[element] === 'true' }))),
    effects: values => [
      switches.map(([element, , lifted]) => value[element] === 'true' && !values[element] && grave(lifted)),
      ['RestrictPublicBuckets', 'IgnorePublicAcls'].some(element => values[element] && value[element] !== 'true') && effect('Links that rely on public access stop working.'),
    ],
    save: values => save({ ...value, ...Object.fromEntries(switches.map(([element]) => [element, element in values])) }),
  });
}

function grantInWords({ Grantee: grantee, Permission: permission }) {
  const groups = { AllUsers: 'anyone', AuthenticatedUsers: 'any key' };
  const who = grantee.ID ?? grantee.URI.split('/').at(-1);
  return [permission, ' to ', name((grantee.URI && groups[who]) ?? who)];
}

function aclRow({ value, save }, mayChange) {
  const grants = listOf(value.AccessControlList?.Grant).filter(grant => grant.Grantee.ID !== value.Owner.ID);
  const granted = () => ['The bucket’s ACL grants ', joined(grants.map(grantInWords)), '.'];
  const askPrivate = () => askChange({
    title: 'Withdraw these grants?', confirm: 'Withdraw', body: h('p', null, granted()),
    effects: () => effect('The ACLs of single files stay as they are.'), save: () => save({ Owner: value.Owner, AccessControlList: '' }),
  });
  return grants.length > 0 && [granted(), mayChange && quiet('Withdraw', 'the grants', askPrivate)];
}

export const accessCard = ({ bucket, mayChange }) => loadingCard('Public access', async () => {
  const [status, block, acl] = await Promise.all([xmlSetting(bucket, 'policyStatus'), blockOf(bucket), xmlSetting(bucket, 'acl', 'AccessControlPolicy')]);
  const isOn = element => block.value[element] === 'true';
  const blocks = switches.filter(([element]) => isOn(element)).map(([, label]) => label);
  const state = status.value.IsPublic === 'true'
    ? [badge('public', 'bad'), ' Its policy or ACL lets anyone in', (isOn('RestrictPublicBuckets') || isOn('IgnorePublicAcls')) && ', as far as the block does not ignore that', '.']
    : [badge('private', 'good'), ' Neither its policy nor its ACL is public.', !isOn('IgnorePublicAcls') && below('A single file may still have a public ACL.')];
  return [null, ruleList([
    [state],
    [blocks.length > 0 ? ['Blocked', below(blocks.join(' · '))] : 'Nothing blocks public access.', mayChange && quiet('Change', 'the block', () => askBlock(block))],
    aclRow(acl, mayChange),
  ].filter(Boolean))];
});
