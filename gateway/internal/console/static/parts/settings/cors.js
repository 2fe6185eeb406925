// The rules that let pages of other sites call a bucket.
import { h } from '../../lib/dom.js';
import { listOf, replacing, xmlSetting } from '../../lib/settings.js';
import { check, field, name, note } from '../widgets.js';
import { askChange, below, effect, linesOf, loadingCard, quiet, ruleList, textArea } from './form.js';

const methods = ['GET', 'HEAD', 'PUT', 'POST', 'DELETE'];

const describe = rule => [name(listOf(rule.AllowedOrigin).join(', ')), below(listOf(rule.AllowedMethod).join(', '), rule.ID && [' · ', name(rule.ID)])];

function askRule(store, rule) {
  const lines = part => listOf(rule?.[part]).join('\n');
  askChange({
    title: rule ? 'CORS rule' : 'New CORS rule',
    body: [
      textArea('Origins', 'origins', lines('AllowedOrigin'), 'One a line, such as https://example.com. Each may have one *.', { required: true }),
      h('fieldset', null, h('legend', null, 'Methods'),
        methods.map(method => check(method, { name: method, checked: listOf(rule?.AllowedMethod ?? ['GET', 'HEAD']).includes(method) }))),
      textArea('Headers that a page may send', 'allowed', lines('AllowedHeader')),
      textArea('Headers that a page may read', 'exposed', lines('ExposeHeader')),
      field('Seconds for which a browser remembers this', { name: 'age', value: rule?.MaxAgeSeconds, type: 'number' }),
    ],
    effects: ({ origins }) => linesOf(origins).includes('*') && effect('Pages of any site may call the bucket. They still need a key, a share link or public access.'),
    save(values) {
      const AllowedMethod = methods.filter(method => values[method]);
      if (AllowedMethod.length === 0) throw new Error('Choose at least one method.');
      // An origin never ends in a slash, though an address that was copied does.
      const AllowedOrigin = linesOf(values.origins).map(origin => origin.replace(/\/$/, ''));
      return store({ ...rule, AllowedOrigin, AllowedMethod, AllowedHeader: linesOf(values.allowed), ExposeHeader: linesOf(values.exposed), MaxAgeSeconds: values.age || null });
    },
  });
}

export const corsCard = ({ bucket, mayChange }) => loadingCard('CORS', async () => {
  const { value, save } = await xmlSetting(bucket, 'cors', 'CORSConfiguration');
  const rules = listOf(value.CORSRule);
  const inPlaceOf = old => next => {
    const CORSRule = replacing(rules, old, next);
    return save(CORSRule.length > 0 ? { ...value, CORSRule } : null);
  };
  const askRemove = rule => askChange({ title: 'Remove this rule?', confirm: 'Remove', body: h('p', null, describe(rule)), save: () => inPlaceOf(rule)(null) });
  const row = (rule, i) => [
    describe(rule), mayChange && [quiet('Edit', `CORS rule ${i + 1}`, () => askRule(inPlaceOf(rule), rule)), quiet('Remove', `CORS rule ${i + 1}`, () => askRemove(rule))],
  ];
  return [mayChange && quiet('Add', 'a CORS rule', () => askRule(inPlaceOf(null))), rules.length > 0 ? ruleList(rules.map(row)) : note('No page of another site may call this bucket.')];
});
