package keys

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"log/slog"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/crypto/argon2"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/typed"
)

// A keyring is a key that seals the secrets of access keys. Gateways keep it in
// their folder, and publish it only wrapped under the root secret. There may be
// several, as two gateways can each make one before they hear of the other.
//
// The local copy is a keyringFormat around:
//
//	key   32 bytes
//	mark  32 bytes  of the root secret under which this gateway last knew it to be wrapped
type keyring struct {
	key  *crypt.Key
	mark []byte
}

var keyringFormat = codec.Format{Name: "keyring", Magic: "GRKR", Version: 1}

// markOf fingerprints a root secret, so that a start can see that it has changed without running Argon2id.
func (k *keyring) markOf(secret Secret) []byte {
	mac := hmac.New(sha256.New, k.key.Derive("root secret mark")[:])
	mac.Write([]byte(secret))
	return mac.Sum(nil)
}

type keyrings struct {
	records    Records
	local      LocalSecrets
	logger     *slog.Logger
	rootSecret Secret
	// spellings are the secrets to try on a wrapping, the root secret first.
	spellings []Secret
	// replacesSecret says that wrappings under another secret are expected, and are looked for at the start.
	replacesSecret bool

	mu      sync.Mutex
	opened  map[string]*keyring // by id
	refused map[string]bool     // wrappings that our secrets do not open, so that each is tried once
}

// spellings returns the root secret and the old one, trimmed and as given, and then as a file or a paste would have
// left them. The first release did not trim, so it may have wrapped a keyring under any of these.
func spellings(given ...string) (all []Secret) {
	add := func(text string) {
		if typed.Trim(text) != "" && !slices.Contains(all, Secret(text)) {
			all = append(all, Secret(text))
		}
	}
	for _, text := range given {
		add(typed.Trim(text))
		add(text)
	}
	for _, text := range given {
		for _, end := range []string{"\n", "\r\n", "\r", " "} {
			add(typed.Trim(text) + end)
		}
	}
	return all
}

// rewrapUnderRootSecret rewraps the keyrings that are held here, or that the old root secret opens.
func (k *keyrings) rewrapUnderRootSecret(ctx context.Context) error {
	records, err := loadAll[keyringRecord](k.records, keyringPrefix)
	if err != nil {
		return err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	var failures []error
	for _, record := range records {
		ring, err := k.held(record.ID)
		if err == nil && (ring != nil || k.replacesSecret) {
			ring, err = k.open(record)
			if err == nil {
				err = k.rewrapIfStale(ctx, record.ID, ring)
			}
		}
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

func (k *keyrings) isStale(ring *keyring) bool {
	return !hmac.Equal(ring.mark, ring.markOf(k.rootSecret))
}

func (k *keyrings) rewrapIfStale(ctx context.Context, id string, ring *keyring) error {
	if !k.isStale(ring) {
		return nil
	}
	record := wrap(id, ring.key, k.rootSecret)
	record.Retired = true
	if err := k.publish(ctx, model.Author{Account: RootAccount, Message: "rotate the root secret"}, record); err != nil {
		return err
	}
	k.logger.Info("wrapped a keyring under the new root secret", "keyring", id)
	ring.mark = ring.markOf(k.rootSecret)
	return k.hold(id, ring)
}

func (k *keyrings) publish(ctx context.Context, by model.Author, record *keyringRecord) error {
	return k.records.Update(ctx, by, func(tx model.RecordTx) error {
		tx.Put(keyringPrefix+record.ID, encode(record))
		return nil
	})
}

// held returns the keyring from memory or this gateway's folder, or nil.
func (k *keyrings) held(id string) (*keyring, error) {
	if ring := k.opened[id]; ring != nil {
		return ring, nil
	}
	if !keyringID.MatchString(id) {
		return nil, fault.Corrupt.Errorf("%q is not the id of a keyring", id)
	}
	body, err := k.local.LocalSecret(localName(id))
	if err == nil {
		body, err = keyringFormat.Unwrap(body)
	}
	if err != nil && !errors.Is(err, fault.Corrupt) {
		return nil, err
	}
	if len(body) != len(crypt.Key{})+sha256.Size {
		return nil, nil // A lost or damaged copy is made again from the record.
	}
	k.opened[id] = &keyring{key: (*crypt.Key)(body), mark: body[len(crypt.Key{}):]}
	return k.opened[id], nil
}

func (k *keyrings) hold(id string, ring *keyring) error {
	k.opened[id] = ring
	return k.local.SetLocalSecret(localName(id), keyringFormat.Wrap(append(ring.key[:], ring.mark...)))
}

func localName(id string) string { return "keyring-" + id }

// open returns the keyring, unwrapping it only if it is not held here.
func (k *keyrings) open(record *keyringRecord) (*keyring, error) {
	if ring, err := k.held(record.ID); ring != nil || err != nil {
		return ring, err
	}
	for _, secret := range k.spellings {
		if k.refused[string(record.Wrapped)] {
			break
		}
		if key := record.unwrap(secret); key != nil {
			ring := &keyring{key: key}
			ring.mark = ring.markOf(secret)
			if err := k.hold(record.ID, ring); err != nil {
				k.logger.Warn("could not keep a keyring in the data folder", "keyring", record.ID, "error", err)
			}
			return ring, nil
		}
	}
	k.refused[string(record.Wrapped)] = true
	return nil, fault.WrongKey.Errorf("the access key was made under another root secret than this gateway's; " +
		"start the gateway with that secret as GROVE_SECRET_KEY, or once as GROVE_OLD_SECRET_KEY to replace it")
}

// keyOf returns the key of the keyring under which something, which what names, was sealed.
func (k *keyrings) keyOf(ctx context.Context, id, what string) (*crypt.Key, error) {
	wrapped, err := load[keyringRecord](k.records, keyringPrefix+id)
	if err != nil {
		return nil, err
	}
	if wrapped == nil {
		return nil, fault.Corrupt.Errorf("the keyring %q of %s is missing", id, what)
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	firstUse := k.opened[wrapped.ID] == nil
	ring, err := k.open(wrapped)
	if err != nil {
		return nil, err
	}
	if firstUse { // The record may have reached this gateway after its start.
		if err := k.rewrapIfStale(ctx, wrapped.ID, ring); err != nil {
			k.logger.Warn("could not wrap a keyring under the new root secret", "keyring", wrapped.ID, "error", err)
		}
	}
	return ring.key, nil
}

func (k *keyrings) unseal(ctx context.Context, record *keyRecord) (Secret, error) {
	what := "the access key " + strconv.Quote(record.AccessKey)
	key, err := k.keyOf(ctx, record.Keyring, what)
	if err != nil {
		return "", err
	}
	secret, err := key.Open(nil, record.Secret, record.terms())
	if err != nil {
		return "", fault.Corrupt.Errorf("the record of %s has been altered", what)
	}
	return Secret(secret), nil
}

// seal puts the secret into the record, under a keyring that it makes if none will do.
func (k *keyrings) seal(ctx context.Context, by model.Author, record *keyRecord, secret Secret) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	id, ring, err := k.current(ctx, by)
	if err != nil {
		return err
	}
	record.Keyring, record.Secret = id, ring.key.Seal(nil, []byte(secret), record.terms())
	return nil
}

func (k *keyrings) current(ctx context.Context, by model.Author) (string, *keyring, error) {
	records, err := loadAll[keyringRecord](k.records, keyringPrefix)
	if err != nil {
		return "", nil, err
	}
	for _, record := range records {
		if record.Retired {
			continue
		}
		if ring, err := k.open(record); err == nil && !k.isStale(ring) {
			return record.ID, ring, nil
		}
	}
	id, ring := strings.ToLower(rand.Text()), &keyring{key: crypt.NewKey()}
	ring.mark = ring.markOf(k.rootSecret)
	if err := k.hold(id, ring); err != nil {
		return "", nil, err
	}
	return id, ring, k.publish(ctx, by, wrap(id, ring.key, k.rootSecret))
}

// The cost of Argon2id is part of the record's format, so no record can ask for more.
const (
	argonPasses    = 3
	argonMemoryKiB = 16 << 10
	saltSize       = 16
)

var keyringID = regexp.MustCompile(`^[a-z2-7]{26,64}$`)

// A keyringRecord is a keyring's key, sealed under one derived from the root secret.
type keyringRecord struct {
	ID      string `json:"id"`
	Salt    []byte `json:"salt"`
	Wrapped []byte `json:"wrapped"`
	// Retired keyrings seal no new secrets: the log still holds their wrapping
	// under an earlier root secret.
	Retired bool `json:"retired,omitempty"`
}

func wrap(id string, key *crypt.Key, secret Secret) *keyringRecord {
	record := &keyringRecord{ID: id, Salt: make([]byte, saltSize)}
	rand.Read(record.Salt)
	record.Wrapped = record.wrappingKey(secret).Seal(nil, key[:], []byte(id))
	return record
}

// unwrap returns nil if the secret is not the one.
func (r *keyringRecord) unwrap(secret Secret) *crypt.Key {
	key, err := r.wrappingKey(secret).Open(nil, r.Wrapped, []byte(r.ID))
	if err != nil || len(key) != len(crypt.Key{}) {
		return nil
	}
	return (*crypt.Key)(key)
}

func (r *keyringRecord) wrappingKey(secret Secret) *crypt.Key {
	return (*crypt.Key)(argon2.IDKey([]byte(secret), r.Salt, argonPasses, argonMemoryKiB, 1, uint32(len(crypt.Key{}))))
}
