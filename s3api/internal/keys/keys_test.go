package keys

import (
	"bytes"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

func wantKind(t *testing.T, err error, want fault.Kind) {
	t.Helper()
	if fault.KindOf(err) != want || (err == nil) != (want == "") {
		t.Errorf("got %v; want the kind %q", err, want)
	}
}

func wantLookup(t *testing.T, r *Registry, key *Key, want fault.Kind) {
	t.Helper()
	got, err := r.Lookup(t.Context(), key.AccessKey)
	if wantKind(t, err, want); err == nil && (got.Secret != key.Secret || got.Account != key.Account || got.Rights != key.Rights) {
		t.Errorf("got %+v; want %+v", got, key)
	}
}

func TestNoChainOfDelegationsGainsAnything(t *testing.T) {
	seed := newMemory()
	first := seed.open(t, "secret", "")
	if _, err := first.AddAccount(t.Context(), first.root, "alice", ""); err != nil {
		t.Fatal(err)
	}
	now, ctx := time.Now(), t.Context()
	buckets, prefixes := []string{"", "one", "one-two"}, []string{"", "a", "a/", "a/b", "b"}
	rapid.Check(t, func(rt *rapid.T) {
		m := seed.elsewhere()
		m.local = maps.Clone(seed.local)
		r := m.open(t, "secret", "")
		made, parents, revoked := []*Key{r.root}, map[string]*Key{}, map[string]bool{}
		for range 25 {
			parent := rapid.SampledFrom(made).Draw(rt, "parent")
			d := Delegation{Account: rapid.SampledFrom([]string{"", "", "alice", RootAccount}).Draw(rt, "account"), Capability: Capability{
				Bucket: rapid.SampledFrom(append(buckets, parent.Bucket, parent.Bucket)).Draw(rt, "bucket"),
				Prefix: rapid.SampledFrom(append(prefixes, parent.Prefix, parent.Prefix+"x")).Draw(rt, "prefix"),
				Rights: parent.Rights ^ Rights(1)<<rapid.IntRange(0, 12).Draw(rt, "right to flip"),
			}}
			if hours := rapid.IntRange(0, 3).Draw(rt, "hours"); hours > 0 {
				d.Expires = now.Add(time.Duration(hours) * time.Hour)
			}
			if child, err := r.Delegate(ctx, parent, d); err == nil {
				made, parents[child.AccessKey] = append(made, child), parent
			}
		}
		if victim, err := r.Revoke(ctx, r.root, rapid.SampledFrom(made).Draw(rt, "victim").AccessKey); err == nil {
			revoked[victim.AccessKey] = true
		}
		for _, key := range made[1:] {
			parent := parents[key.AccessKey]
			revoked[key.AccessKey] = revoked[key.AccessKey] || revoked[parent.AccessKey]
			stored, err := r.Lookup(ctx, key.AccessKey)
			if (err != nil) != revoked[key.AccessKey] {
				rt.Fatalf("%+v: revoked is %t, but Lookup says %v", key, revoked[key.AccessKey], err)
			}
			if err == nil && gains(stored, parent, now) {
				rt.Fatalf("%+v gains on its parent %+v", stored, parent)
			}
		}
	})
}

// gains tries requests instead of comparing capabilities, as Delegate does.
func gains(child, parent *Key, now time.Time) bool {
	allows := func(k *Key, bucket, object string, right Rights, at time.Time) bool {
		return k.Reaches(bucket, object) && k.Rights.Has(right) && !k.Expired(at)
	}
	for _, bucket := range []string{"one", "one-two", "three"} {
		for _, object := range []string{"a", "ab", "a/", "a/b/c", "b", "c", child.Prefix} {
			for bit := range 8 {
				for hours := range 5 {
					at := now.Add(time.Duration(hours)*time.Hour - time.Minute)
					if allows(child, bucket, object, 1<<bit, at) && !allows(parent, bucket, object, 1<<bit, at) {
						return true
					}
				}
			}
		}
	}
	return !parent.Rights.Has(Share) || child.Account != parent.Account && !parent.root
}

func TestDelegationRefusalsNameTheCause(t *testing.T) {
	r := newMemory().open(t, "secret", "")
	soon := time.Now().Add(time.Hour)
	parent := delegate(t, r, r.root, Capability{Bucket: "one", Prefix: "a/", Rights: Read | Share, Expires: soon})
	for want, c := range map[string]Capability{
		"scope":        {Bucket: "one", Rights: Read},
		"lacks: write": {Bucket: "one", Prefix: "a/", Rights: Read | Write},
		"outlive":      {Bucket: "one", Prefix: "a/", Rights: Read, Expires: soon.Add(time.Second)},
		"has passed":   {Bucket: "one", Prefix: "a/", Rights: Read, Expires: time.Unix(1, 0)},
		"at least one": {Bucket: "one", Prefix: "a/"},
		"view":         {Bucket: "one--at-1", Prefix: "a/", Rights: Read},
	} {
		if _, err := r.Delegate(t.Context(), parent, Delegation{Capability: c}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %q", err, want)
		}
	}
	if child := delegate(t, r, parent, Capability{Bucket: "one", Prefix: "a/b", Rights: Read}); !child.Expires.Equal(parent.Expires) {
		t.Errorf("the child expires at %v, not with its parent", child.Expires)
	}
	deepest := r.root
	for range maxDepth {
		deepest = delegate(t, r, deepest, Capability{Rights: Share})
	}
	wantLookup(t, r, deepest, "")
	_, err := r.Delegate(t.Context(), deepest, Delegation{Capability: Capability{Rights: Share}})
	wantKind(t, err, fault.Denied)
}

func TestWhoManagesAKey(t *testing.T) {
	r := newMemory().open(t, "secret", "")
	alice, err := r.AddAccount(t.Context(), r.root, "alice", "")
	wantKind(t, err, "")
	lead := delegate(t, r, alice, Capability{Rights: Read | Share})
	job := delegate(t, r, lead, Capability{Rights: Read | Share})
	peer := delegate(t, r, alice, Capability{Rights: Read | Share})
	admin := delegate(t, r, alice, Capability{Rights: Read | Share | Admin})
	stranger := delegate(t, r, r.root, Capability{Rights: AllRights})
	for by, want := range map[*Key]int{r.root: 6, alice: 5, admin: 4, lead: 2, job: 1, stranger: 1} {
		listed, err := r.Keys(by)
		if err != nil || len(listed) != want || listed[0].Secret != "" {
			t.Errorf("%+v lists %v, %v; want %d keys", by, listed, err, want)
		}
	}
	for by, victim := range map[*Key]*Key{job: lead, peer: job, stranger: job, admin: alice, alice: r.root} {
		_, err := r.Revoke(t.Context(), by, victim.AccessKey)
		wantKind(t, err, fault.Denied)
		wantLookup(t, r, victim, "")
	}
	_, err = r.Revoke(t.Context(), admin, lead.AccessKey)
	wantKind(t, err, "")
	wantLookup(t, r, job, fault.Absent)
	wantLookup(t, r, peer, "")
	_, err = r.Delegate(t.Context(), job, Delegation{Capability: Capability{Rights: Read}})
	wantKind(t, err, fault.Denied)
}

func TestKeysAreForgottenLongAfterTheyExpire(t *testing.T) {
	m, now := newMemory(), time.Now()
	r := m.open(t, "secret", "")
	began := now
	r.now, r.earliest = func() time.Time { return now }, func() time.Time { return began }
	lasting := func(parent *Key, d time.Duration) *Key {
		return delegate(t, r, parent, Capability{Rights: Read | Share, Expires: now.Add(d)})
	}
	endless, parent, revoked := delegate(t, r, r.root, Capability{Rights: Share | Read}), lasting(r.root, time.Hour), lasting(r.root, time.Hour)
	old, recent := []*Key{parent, lasting(parent, time.Minute), lasting(endless, time.Hour), revoked}, lasting(endless, 3*time.Hour)
	_, err := r.Revoke(t.Context(), r.root, revoked.AccessKey)
	wantKind(t, err, "")

	now = now.Add(keptAfterExpiry + 2*time.Hour)
	makeMany := func() {
		for seen := map[byte]bool{}; len(seen) < 32; {
			seen[lasting(r.root, time.Hour).AccessKey[len(accessKeyStart)]] = true
		}
	}
	if makeMany(); m.values[keyPrefix+parent.AccessKey] == nil {
		t.Error("a key was forgotten by a clock that is in doubt")
	}
	r.earliest = r.now
	makeMany()
	for _, key := range old {
		if m.values[keyPrefix+key.AccessKey] != nil {
			t.Errorf("%+v is still stored", key)
		}
	}
	wantLookup(t, r, endless, "")
	wantLookup(t, r, recent, "")
	if m.values[revokedPrefix+revoked.AccessKey] == nil {
		t.Error("a revocation was removed")
	}
}

func TestAccounts(t *testing.T) {
	r := newMemory().open(t, "secret", "")
	operator := delegate(t, r, r.root, Capability{Rights: Read | Share | Admin, Expires: time.Now().Add(time.Hour)})
	alice, err := r.AddAccount(t.Context(), operator, "alice", "Alice@example.com")
	if err != nil || alice.Account != "alice" || alice.Capability != operator.Capability || alice.Parent != operator.AccessKey {
		t.Fatalf("the first key is %+v, %v", alice, err)
	}
	if found, err := r.AccountByEmail(t.Context(), "alice@EXAMPLE.com"); err != nil || found.Name != "alice" {
		t.Errorf("found %+v, %v", found, err)
	}
	for _, c := range []struct {
		by          *Key
		name, email string
		want        fault.Kind
	}{
		{r.root, "alice", "", fault.Conflict}, {r.root, RootAccount, "", fault.Conflict}, {r.root, "bob", "alice@example.com", fault.Conflict},
		{r.root, "a/b", "", fault.Invalid}, {r.root, "", "", fault.Invalid}, {r.root, "bob", "Bob <b@example.com>", fault.Invalid},
		{alice, "bob", "", fault.Denied},
	} {
		_, err := r.AddAccount(t.Context(), c.by, c.name, c.email)
		wantKind(t, err, c.want)
	}
	if all, err := r.Accounts(); err != nil || len(all) != 2 {
		t.Errorf("the accounts are %v, %v", all, err)
	}
}

func TestAnUnknownKeyCostsOneRefresh(t *testing.T) {
	here := newMemory()
	there := here.elsewhere()
	maker, user := here.open(t, "secret", ""), there.open(t, "secret", "")
	key := delegate(t, maker, maker.root, Capability{Rights: Read})
	wantLookup(t, user, key, "")
	wantLookup(t, user, key, "")
	wantLookup(t, user, &Key{AccessKey: "../not a key"}, fault.Absent)
	if there.refreshes != 1 {
		t.Errorf("%d refreshes; want 1", there.refreshes)
	}
}

func TestSecretsStayOutOfRecordsAndLogs(t *testing.T) {
	m := newMemory()
	r := m.open(t, "root-secret", "")
	key := delegate(t, r, r.root, Capability{Rights: Read})
	var shown bytes.Buffer
	slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "secret", key.Secret, "key", key)
	fmt.Fprintf(&shown, "%v %+v %s", key, r.root, m.values)
	for _, secret := range []string{string(key.Secret), "root-secret", "ROOT\""} {
		if strings.Contains(shown.String(), secret) {
			t.Errorf("%q shows in %s", secret, &shown)
		}
	}
}

func TestAnAlteredRecordOpensNothing(t *testing.T) {
	m := newMemory()
	r := m.open(t, "secret", "")
	key := delegate(t, r, r.root, Capability{Bucket: "one", Rights: Read})
	name := keyPrefix + key.AccessKey
	m.Put(name, bytes.Replace(m.values[name], []byte(`"one"`), []byte(`"two"`), 1))
	wantLookup(t, r, key, fault.Corrupt)

	key = delegate(t, r, r.root, Capability{Prefix: "app/", Aliases: "beta", Rights: Write})
	name = keyPrefix + key.AccessKey
	m.Put(name, bytes.Replace(m.values[name], []byte(`"beta"`), []byte(`"live"`), 1))
	wantLookup(t, r, key, fault.Corrupt)
}

func TestRotatingTheRootSecret(t *testing.T) {
	start := func() (*memory, *Key) {
		m := newMemory()
		r := m.open(t, "old", "")
		return m, delegate(t, r, r.root, Capability{Rights: Read})
	}
	t.Run("where the keyring is held", func(t *testing.T) {
		m, key := start()
		m.updateErr = fault.Unavailable
		wantLookup(t, m.open(t, "new", ""), key, "")
		m.updateErr = nil
		r := m.open(t, "new", "")
		wantLookup(t, m.elsewhere().open(t, "new", ""), key, "")
		wantLookup(t, m.elsewhere().open(t, "old", ""), key, fault.WrongKey)

		generation := m.generation
		if m.open(t, "new", ""); m.generation != generation {
			t.Error("a start with the same secret wrote records")
		}
		later := delegate(t, r, r.root, Capability{Rights: Read})
		before, _ := load[keyRecord](m, keyPrefix+key.AccessKey)
		if after, _ := load[keyRecord](m, keyPrefix+later.AccessKey); after.Keyring == before.Keyring {
			t.Error("a new key is under a keyring that the old secret once wrapped")
		}
	})
	t.Run("from an empty folder", func(t *testing.T) {
		m, key := start()
		fresh := m.elsewhere()
		fresh.open(t, "new", "old")
		wantLookup(t, fresh.elsewhere().open(t, "new", ""), key, "")
	})
	t.Run("without the old secret", func(t *testing.T) {
		m, key := start()
		r := m.elsewhere().open(t, "new", "")
		wantLookup(t, r, key, fault.WrongKey)
		wantLookup(t, r, delegate(t, r, r.root, Capability{Rights: Read}), "")
	})
	t.Run("with a damaged local copy", func(t *testing.T) {
		m, key := start()
		for _, value := range m.local {
			value[10] ^= 1
		}
		wantLookup(t, m.open(t, "old", ""), key, "")
	})
}

func TestKeysThatWereMadeUnderAnUntrimmedSecret(t *testing.T) {
	for _, c := range [][2]string{{"secret\r\n", "secret"}, {"\t secret", "\t secret"}} {
		then, now := c[0], c[1]
		m := newMemory()
		r := m.open(t, "secret", "")
		r.keyrings.rootSecret = Secret(then) // As the first release took it.
		key := delegate(t, r, r.root, Capability{Rights: Read})
		wantLookup(t, m.elsewhere().open(t, now, ""), key, "")
		wantLookup(t, m.open(t, "secret", ""), key, "")
		wantLookup(t, m.elsewhere().open(t, "secret", ""), key, "")
	}
}

// FuzzKeyRecord holds that no edit of its record changes what a key allows. It
// fuzzes the edit, as each process draws a key of its own.
func FuzzKeyRecord(f *testing.F) {
	m := newMemory()
	r := m.open(f, "secret", "")
	key := delegate(f, r, r.root, Capability{Bucket: "one", Rights: Read})
	stored := m.values[keyPrefix+key.AccessKey]
	for _, field := range []string{`,"rights":255`, `,"bucket":""`, `,"account":"other"`, `,"ancestors":["K"]`, `,"expires":"2100-01-01T00:00:00Z"`, `,"note":"n"`} {
		f.Add(uint16(1), uint16(0), []byte(field))
	}
	f.Fuzz(func(t *testing.T, fromEnd, cut uint16, inserted []byte) {
		at := max(0, len(stored)-int(fromEnd))
		record := slices.Concat(stored[:at], inserted, stored[min(len(stored), at+int(cut)):])
		m.Put(keyPrefix+key.AccessKey, record)
		got, err := r.Lookup(t.Context(), key.AccessKey)
		if err == nil && (got.Scope() != key.Scope() || got.Rights != key.Rights || got.Account != key.Account || got.Secret != key.Secret) {
			t.Errorf("the record %q gives %+v", record, got)
		}
	})
}

func TestARemovedAccountsKeysEndButForLateOnes(t *testing.T) {
	m := newMemory()
	r := m.open(t, "secret", "")
	first, err := r.AddAccount(t.Context(), r.root, "alice", "")
	wantKind(t, err, "")
	child := delegate(t, r, first, Capability{Rights: Read})
	wantLookup(t, r, child, "")
	wantKind(t, r.RemoveAccount(t.Context(), r.root, &Account{Name: "alice"}), "")
	for _, gateway := range []*Registry{r, m.open(t, "secret", "")} {
		wantLookup(t, gateway, first, fault.Absent)
		wantLookup(t, gateway, child, fault.Absent)
	}
	_, err = r.Delegate(t.Context(), first, Delegation{Capability: Capability{Rights: Read}})
	wantKind(t, err, fault.Denied)
	late, err := r.Delegate(t.Context(), r.root, Delegation{Account: "alice", Late: true, Capability: Capability{Rights: Read | Share}})
	wantKind(t, err, "")
	wantLookup(t, r, delegate(t, r, late, Capability{Rights: Read}), "")
	if others, err := r.EverHadOthers(); !others {
		t.Errorf("what the account wrote would pass for root's: %v", err)
	}
}

func TestAKeyringThatArrivesAfterTheStartIsRewrappedAtAnyFirstUse(t *testing.T) {
	m := newMemory()
	old := m.open(t, "old", "")
	late := m.elsewhere()
	rotating := late.open(t, "new", "old")
	sealed, err := old.Seal(t.Context(), model.Author{}, "a label", []byte("text"))
	if err != nil || late.Refresh(t.Context()) != nil {
		t.Fatal(err)
	}
	unseal := func(r *Registry) {
		t.Helper()
		if text, err := r.Unseal(t.Context(), "a label", sealed); string(text) != "text" {
			t.Errorf("got %q, %v", text, err)
		}
	}
	unseal(rotating)
	unseal(late.elsewhere().open(t, "new", ""))
}
