package keys

import (
	"cmp"
	"context"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

const maxNoteLength = 256

// A Delegation asks for a new key.
type Delegation struct {
	Account    string // "" is the parent's; only the root key may name another
	Capability        // with no expiry, the key gets its parent's
	Note       string
	// Late asks for a key of an account that was removed.
	Late bool

	role []byte // see keyRecord.Role
}

// Delegate makes a key that descends from parent, and returns it with its secret.
func (r *Registry) Delegate(ctx context.Context, parent *Key, d Delegation) (*Key, error) {
	if err := r.checkAccount(ctx, parent, &d); err != nil {
		return nil, err
	}
	return r.issue(ctx, parent, d, func(model.RecordTx) error { return nil })
}

// checkAccount fills in the parent's account, or checks that the parent may name another.
func (r *Registry) checkAccount(ctx context.Context, parent *Key, d *Delegation) error {
	if d.Account = cmp.Or(d.Account, parent.Account); d.Account == parent.Account {
		return nil
	} else if !parent.root {
		return fault.Denied.Errorf("only the root key can make a key for another account")
	}
	if _, err := r.Account(ctx, d.Account); err != nil && !d.Late {
		return err
	}
	return nil
}

// newRecord checks that a new key asks for no more than its parent has. Every key and role is made here.
func (r *Registry) newRecord(ctx context.Context, parent *Key, d Delegation, accessKey string, secret Secret) (*keyRecord, error) {
	if d.Expires.IsZero() {
		d.Expires = parent.Expires
	}
	if err := d.checkAgainst(parent, r.now()); err != nil {
		return nil, err
	}
	record := &keyRecord{
		AccessKey: accessKey, Account: d.Account, Ancestors: parent.lineage(),
		Bucket: d.Bucket, Prefix: d.Prefix, Aliases: d.Aliases, Rights: d.Rights, Expires: d.Expires.UTC().Truncate(time.Millisecond),
		Created: r.now().UTC().Truncate(time.Millisecond), Note: d.Note, Late: d.Late || parent.late, Role: d.role,
	}
	return record, r.keyrings.seal(ctx, parent.Author(), record, secret)
}

// issue makes a key with new credentials. It calls alongside within the commit that stores the key.
func (r *Registry) issue(ctx context.Context, parent *Key, d Delegation, alongside func(model.RecordTx) error) (*Key, error) {
	accessKey, secret := newName(accessKeyStart), newSecret()
	record, err := r.newRecord(ctx, parent, d, accessKey, secret)
	if err != nil {
		return nil, err
	}
	var key *Key
	err = r.records.Update(ctx, parent.Author(), func(tx model.RecordTx) (err error) {
		if key, err = record.put(tx); err != nil {
			return err
		}
		return alongside(tx)
	})
	if err != nil {
		return nil, err
	}
	if err := r.forgetExpired(ctx, accessKey); err != nil {
		r.logger.Warn("could not remove expired access keys", "error", err)
	}
	key.Secret = secret
	return key, nil
}

func (d Delegation) checkAgainst(parent *Key, now time.Time) error {
	if parent.Session != nil {
		return fault.Denied.Errorf("a session cannot make keys, accounts or roles, as they would end with it; use a key")
	}
	if !parent.Rights.Has(Share) {
		return fault.Denied.Errorf("making a key needs the right %s", Share)
	}
	if len(parent.lineage()) >= maxDepth {
		return fault.Denied.Errorf("a key may lie at most %d delegations below the root key", maxDepth)
	}
	if len(d.Note) > maxNoteLength || !utf8.ValidString(d.Note) {
		return fault.Invalid.Errorf("a note is UTF-8 text of at most %d bytes", maxNoteLength)
	}
	if err := d.check(now); err != nil {
		return err
	}
	return parent.covers(d.Capability)
}

// manages reports whether k may see and revoke other: itself, what descends from
// it, and with the right admin any key of its account that it could have made.
func (k *Key) manages(other *Key) bool {
	return k.root || slices.Contains(other.lineage(), k.AccessKey) ||
		k.Rights.Has(Admin) && k.Account == other.Account && k.covers(other.Capability) == nil
}

// Keys lists the keys that by manages, oldest first, expired and revoked ones included.
func (r *Registry) Keys(by *Key) ([]*Key, error) {
	records, err := loadAll[keyRecord](r.records, keyPrefix)
	if err != nil {
		return nil, err
	}
	var managed []*Key
	for _, record := range records {
		key, err := record.resolve(r.records)
		if err != nil {
			return nil, err
		}
		if by.manages(key) {
			managed = append(managed, key)
		}
	}
	slices.SortStableFunc(managed, func(a, b *Key) int { return a.Created.Compare(b.Created) })
	return managed, nil
}

// Revoke ends a key and all that descend from it, for good. Repeating it changes nothing.
func (r *Registry) Revoke(ctx context.Context, by *Key, accessKey string) (*Key, error) {
	if by.root && accessKey == by.AccessKey {
		return nil, fault.Invalid.Errorf("the root key cannot be revoked; restart the gateway with another GROVE_SECRET_KEY")
	}
	var key *Key
	record, err := r.findKey(ctx, accessKey)
	if err == nil {
		key, err = record.resolve(r.records)
	}
	if fault.KindOf(err) == fault.Absent || err == nil && !by.manages(key) {
		// Only the root key, which manages all, learns whether a key exists.
		kind := fault.Denied
		if by.root {
			kind = fault.Absent
		}
		return nil, kind.Errorf("%q is not among the keys that this key manages; `grove key list` shows them", accessKey)
	}
	if err != nil || key.Revoked {
		return key, err
	}
	key.Revoked = true
	return key, r.records.Update(ctx, by.Author(), func(tx model.RecordTx) error {
		tx.Put(revokedPrefix+accessKey, encode(revocation{At: r.now().UTC(), By: by.AccessKey}))
		return nil
	})
}

const (
	// keptAfterExpiry is how long an expired key is still listed, and told why it is refused.
	keptAfterExpiry = 30 * 24 * time.Hour
	maxForgotten    = 256 // in one commit
)

// forgetExpired removes the keys that expired long ago, among the 1 in 32 whose
// names begin like a new key's. So each new key costs little, and the more are
// made, the more are removed.
//
// No key outlives its parent, and none needs its parent's record. Revocations
// stay: under a wrong clock, removing one would bring its descendants back.
func (r *Registry) forgetExpired(ctx context.Context, newKey string) error {
	records, err := loadAll[keyRecord](r.records, keyPrefix+newKey[:len(accessKeyStart)+1])
	if err != nil {
		return err
	}
	var names []string
	longAgo := slices.MinFunc([]time.Time{r.now(), r.earliest()}, time.Time.Compare).Add(-keptAfterExpiry)
	for _, record := range records {
		if len(names) < maxForgotten && (Capability{Expires: record.Expires}).Expired(longAgo) {
			names = append(names, keyPrefix+record.AccessKey)
		}
	}
	if names == nil {
		return nil
	}
	return r.records.Update(ctx, model.Author{Account: RootAccount, Message: "forget expired keys"}, func(tx model.RecordTx) error {
		for _, name := range names {
			tx.Delete(name)
		}
		return nil
	})
}
