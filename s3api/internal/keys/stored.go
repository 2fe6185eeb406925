package keys

import (
	"crypto/rand"
	"encoding/json"
	"strings"
	"time"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

const (
	// maxDepth limits the chain of delegations below the root key.
	maxDepth = 16

	accessKeyStart  = "GK"
	accessKeyLength = 20
	secretLength    = 40
)

// A keyRecord is a key as it is stored. It never changes.
type keyRecord struct {
	AccessKey string    `json:"access_key"`
	Account   string    `json:"account"`
	Ancestors []string  `json:"ancestors,omitempty"` // from the parent upward, without the root key
	Bucket    string    `json:"bucket,omitempty"`
	Prefix    string    `json:"prefix,omitempty"`
	Aliases   string    `json:"aliases,omitempty"`
	Rights    Rights    `json:"rights"`
	Expires   time.Time `json:"expires,omitzero"`
	Created   time.Time `json:"created"`
	Note      string    `json:"note,omitempty"`
	// Late says that it was made after its account was removed, to delete the buckets that the account left behind.
	Late bool `json:"late,omitempty"`
	// Role is the JSON of RoleTerms, if this is a role's record.
	Role    json.RawMessage `json:"role,omitempty"`
	Keyring string          `json:"keyring"`
	Secret  []byte          `json:"secret"` // sealed, with terms as its context
}

type revocation struct {
	At time.Time `json:"at"`
	By string    `json:"by"`
}

// terms binds the sealed secret to what the key allows, so that whoever can
// write to the remote cannot widen a key that they hold.
func (k *keyRecord) terms() []byte {
	b := codec.AppendTime([]byte{byte(k.Rights)}, k.Expires)
	for _, field := range append([]string{k.AccessKey, k.Account, k.Bucket, k.Prefix}, k.Ancestors...) {
		b = codec.AppendBytes(b, field)
	}
	// The optional terms are spelled so that none can be taken for an ancestor, whose name is not empty and has no quote or NUL.
	if k.Late {
		b = codec.AppendBytes(b, "")
	}
	if k.Role != nil {
		b = codec.AppendBytes(b, k.Role)
	}
	if k.Aliases != "" {
		b = codec.AppendBytes(b, "\x00"+k.Aliases)
	}
	return b
}

// resolve returns the key without its secret, and finds out whether it is revoked.
func (k *keyRecord) resolve(records getter) (*Key, error) {
	if len(k.Ancestors) >= maxDepth {
		return nil, fault.Corrupt.Errorf("the record of the key %q has too many ancestors", k.AccessKey)
	}
	key := &Key{
		AccessKey: k.AccessKey, Account: k.Account, Created: k.Created, Note: k.Note, ancestors: k.Ancestors, late: k.Late,
		Capability: Capability{Bucket: k.Bucket, Prefix: k.Prefix, Aliases: k.Aliases, Rights: k.Rights, Expires: k.Expires},
	}
	if len(k.Ancestors) > 0 {
		key.Parent = k.Ancestors[0]
	}
	var err error
	key.Revoked, err = isRevoked(records, key)
	return key, err
}

// put stores a new key, unless it would be revoked from the start.
func (k *keyRecord) put(tx model.RecordTx) (*Key, error) {
	key, err := k.resolve(tx)
	if err != nil {
		return nil, err
	} else if key.Revoked {
		return nil, fault.Denied.Errorf("this key has been revoked")
	}
	tx.Put(keyPrefix+k.AccessKey, encode(k))
	return key, nil
}

func isRevoked(records getter, key *Key) (bool, error) {
	if removed, err := isRemoved(records, key.Account); removed && !key.late || err != nil {
		return true, err
	}
	for _, accessKey := range key.lineage() {
		if record, err := records.Get(revokedPrefix + accessKey); record != nil || err != nil {
			return true, err
		}
	}
	return false, nil
}

// lineage lists the keys whose revocation ends this one.
func (k *Key) lineage() []string {
	if k.root {
		return nil
	}
	return append([]string{k.AccessKey}, k.ancestors...)
}

// newName draws 90 bits and newSecret 200, in letters and digits that no shell or URL needs quoted.
func newName(start string) string { return (start + rand.Text())[:accessKeyLength] }

func newSecret() Secret { return Secret(strings.ToLower(rand.Text() + rand.Text())[:secretLength]) }
