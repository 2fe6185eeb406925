package keys

import (
	"context"
	"time"

	"github.com/grove/grove/internal/model"
)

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
	longAgo := r.now().Add(-keptAfterExpiry)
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
