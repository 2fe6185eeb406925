package operations

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/grove/grove/s3api/internal/xmlio"
)

// A document is read whole and parsed into a tree, so large ones share an allowance
// of memory. Each account has its own, and so has the public.
const (
	allowanceSize = 2 * xmlio.MaxSize
	smallDocument = 64 << 10
)

type allowances struct{ byAccount sync.Map }

// take waits until the account may have another document of a size under way. A negative size is unknown.
func (a *allowances) take(ctx context.Context, account string, size int64) (giveBack func(), err error) {
	if 0 <= size && size <= smallDocument {
		return func() {}, nil
	}
	if size < 0 || size > xmlio.MaxSize {
		size = xmlio.MaxSize
	}
	stored, _ := a.byAccount.LoadOrStore(account, semaphore.NewWeighted(allowanceSize))
	allowance := stored.(*semaphore.Weighted)
	return func() { allowance.Release(size) }, allowance.Acquire(ctx, size)
}
