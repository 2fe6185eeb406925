package keys

import (
	"context"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

// otherSecrets derives a key of its own, so that nothing sealed here can pass for an access key's secret.
const otherSecrets = "other secrets"

// Seal protects a secret as those of access keys are. It opens only under the same label.
func (r *Registry) Seal(ctx context.Context, by model.Author, label string, secret []byte) (model.Sealed, error) {
	r.keyrings.mu.Lock()
	defer r.keyrings.mu.Unlock()
	id, ring, err := r.keyrings.current(ctx, by)
	if err != nil {
		return model.Sealed{}, err
	}
	return model.Sealed{Keyring: id, Bytes: ring.key.Derive(otherSecrets).Seal(nil, secret, []byte(label))}, nil
}

// Unseal is the inverse of Seal.
func (r *Registry) Unseal(ctx context.Context, label string, sealed model.Sealed) ([]byte, error) {
	key, err := r.keyrings.keyOf(ctx, sealed.Keyring, label)
	if fault.KindOf(err) == fault.WrongKey {
		return nil, fault.WrongKey.Errorf("%s was sealed under another root secret than this gateway's", label)
	} else if err != nil {
		return nil, err
	}
	secret, err := key.Derive(otherSecrets).Open(nil, sealed.Bytes, []byte(label))
	if err != nil {
		return nil, fault.Corrupt.Errorf("the record of %s has been altered", label)
	}
	return secret, nil
}
