package volumes

import (
	"context"
	"slices"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Bucket is one request's handle on a bucket, or on a read-only view of its
// past. It is for one goroutine.
type Bucket struct {
	store    *Store
	volume   *volume.Volume
	settings *model.Settings
	point    point
	lsn      uint64
	// behind, while set, is the context in which the handle has yet to catch up with the remote.
	behind context.Context
	// expected, if set, must pass the settings before the handle changes them.
	expected func(*model.Settings) error
}

// Buckets returns the settings of all buckets, by name.
func (s *Store) Buckets(ctx context.Context) ([]*model.Settings, error) {
	volumes, err := s.ledger.Buckets(ctx, s.maxStaleness)
	settings := make([]*model.Settings, len(volumes))
	for i, v := range volumes {
		settings[i] = v.Head().Settings
	}
	return settings, err
}

// OwnedBy returns an account's live buckets and its kept deleted ones. It syncs first, and refuses unless it sees the whole store.
func (s *Store) OwnedBy(ctx context.Context, account string) (live []string, deleted []model.DeletedBucket, _ error) {
	if err := s.ledger.SyncAndCheck(ctx); err != nil {
		return nil, nil, err
	}
	for _, v := range s.ledger.Volumes() {
		if head := v.Head(); head.Settings.Owner == account && head.State.Name != "" && !head.State.Deleted {
			live = append(live, head.State.Name)
		}
	}
	slices.Sort(live)
	return live, slices.DeleteFunc(describeKept(s.ledger.Kept()), func(b model.DeletedBucket) bool { return b.Owner != account }), nil
}

// CreateBucket makes a bucket.
func (s *Store) CreateBucket(ctx context.Context, by model.Author, settings model.Settings) (*Bucket, error) {
	if settings.ObjectLock.Enabled {
		settings.Versioning = model.Enabled
	}
	v, err := s.ledger.Create(ctx, registry.Creation{By: by, Settings: settings})
	if err != nil {
		return nil, err
	}
	return s.handle(v), nil
}

func (s *Store) handle(v *volume.Volume) *Bucket {
	head := v.Head()
	return &Bucket{store: s, volume: v, settings: head.Settings, lsn: head.LSN}
}

// Bucket returns a handle on a bucket, or on the view NAME--at-REF.
func (s *Store) Bucket(ctx context.Context, name string) (*Bucket, error) {
	name, ref, isView := model.SplitView(name)
	b, err := s.open(ctx, name, s.maxStaleness)
	if err != nil || !isView {
		return b, err
	}
	if model.Spell(ref) != ref { // Policies know a view by one name.
		return nil, fault.NoPoint.Errorf("the view of a release named %s is spelled %s", ref, model.View(name, ref))
	}
	return b.At(ref)
}

// settingsStaleness is how old the settings may be under which a write is allowed.
const settingsStaleness = time.Second

// BucketToWrite is Bucket for a request that is about to commit. Under remote
// durability it saves a round trip: the commit is judged against the newest state
// anyway, and any read through the handle still catches up first.
func (s *Store) BucketToWrite(ctx context.Context, name string) (*Bucket, error) {
	if _, _, isView := model.SplitView(name); isView || !s.ledger.Options.RemoteDurable {
		return s.Bucket(ctx, name)
	}
	b, err := s.open(ctx, name, max(s.maxStaleness, settingsStaleness))
	if err == nil {
		b.behind = ctx
	}
	return b, err
}

func (s *Store) open(ctx context.Context, name string, staleness time.Duration) (*Bucket, error) {
	v, err := s.ledger.Bucket(ctx, name, staleness)
	if err != nil {
		return nil, err
	}
	b := s.handle(v)
	if b.settings.Name != name {
		return nil, v.Head().CheckLive(name)
	}
	return b, nil
}

// Settings returns the live bucket's settings, also in a view. They must not be changed.
func (b *Bucket) Settings() *model.Settings { return b.settings }

// Versioning returns the versioning status at the handle's point.
func (b *Bucket) Versioning() model.Versioning {
	if b.IsView() {
		return b.point.versioning
	}
	return b.settings.Versioning
}

// LSN returns the LSN of the handle's last read or commit.
func (b *Bucket) LSN() uint64 { return b.lsn }

// Configure lets change edit a copy of the settings, and commits the result.
func (b *Bucket) Configure(ctx context.Context, by model.Author, change func(*model.Settings) error) error {
	err := b.commit(ctx, volume.Request{By: by, Op: opConfigure, Run: func(tx *volume.Tx) error {
		return tx.ChangeSettings(provided(b.expected, change))
	}})
	if err == nil {
		b.settings = b.volume.Head().Settings
	}
	return err
}

// ExpectSetting makes this handle's Configure and SetBudget fail with fault.Precondition unless a setting still has
// this fingerprint. The setting is named by the policy action that reads it, such as s3:GetBucketTagging.
func (b *Bucket) ExpectSetting(action, fingerprint string) {
	b.expected = func(s *model.Settings) error {
		if s.Fingerprint(action) != fingerprint {
			return fault.Precondition.Errorf("that setting of bucket %s has changed since it was read; read it again", s.Name)
		}
		return nil
	}
}

// provided puts a condition, unless it is nil, before a change.
func provided(condition, change func(*model.Settings) error) func(*model.Settings) error {
	if condition == nil {
		return change
	}
	return func(s *model.Settings) error {
		if err := condition(s); err != nil {
			return err
		}
		return change(s)
	}
}

// Delete deletes an empty bucket, which Undelete can bring back while it is kept. Its forks live on.
func (b *Bucket) Delete(ctx context.Context, by model.Author) error {
	// Only the remote can show that a fork is stranded, and so has just its own objects.
	return b.commit(ctx, volume.Request{By: by, Op: commit.OpDestroy, RemoteFirst: b.volume.Stranded() != nil, Run: (*volume.Tx).Destroy})
}

// The operations of S3's own writes.
const (
	opConfigure commit.Op = "configure"
	opDelete    commit.Op = "delete"
	opUpdate    commit.Op = "update"
	opUpload    commit.Op = "upload"
	opRecords   commit.Op = "records"
)

func (b *Bucket) commit(ctx context.Context, r volume.Request) error {
	if err := b.checkWritable(); err != nil {
		return err
	}
	r.Bucket = b.settings.Name
	attempt := func() error {
		lsn, err := b.store.caches.evictor.Commit(ctx, b.volume, r)
		if lsn != 0 {
			b.lsn = lsn
		}
		return err
	}
	if r.Hold != nil {
		return attempt()
	}
	return b.store.reserve.Spend(attempt) // It brings no content, and may be the way to free some.
}

// commitHeld syncs a large hold before it joins the queue, where it would delay the bucket's other writers.
func (b *Bucket) commitHeld(ctx context.Context, by model.Author, op commit.Op, hold *segments.Hold, run func(*volume.Tx) error) error {
	if l := b.store.ledger; !l.Options.RemoteDurable {
		if err := l.Segments.Sync(hold); err != nil {
			return err
		}
	}
	return b.commit(ctx, volume.Request{By: by, Op: op, Hold: hold, Run: run})
}

func (b *Bucket) checkWritable() error {
	if b.IsView() {
		return fault.ReadOnly.Errorf("%s%s%s is a read-only view of the past; write to %[1]s, or fork the view",
			b.settings.Name, model.ViewSeparator, b.point.Ref)
	}
	return b.store.ledger.CheckWritable()
}

// view opens the handle's point. The caller closes it.
func (b *Bucket) view() (*volume.View, error) {
	if ctx := b.behind; ctx != nil {
		if err := b.store.ledger.Resolver.Pull(ctx, b.volume, b.store.maxStaleness); err != nil {
			return nil, err
		}
		b.behind = nil
	}
	view, err := b.volume.View(b.point.lsn)
	if err != nil {
		return nil, err
	}
	if err := view.Head.CheckLive(b.settings.Name); err != nil {
		view.Close()
		return nil, err
	}
	b.lsn = view.Point().LSN
	return view, nil
}

// read runs do on a view of the handle's point.
func read[T any](b *Bucket, do func(*volume.View) (T, error)) (result T, err error) {
	view, err := b.view()
	if err != nil {
		return result, err
	}
	defer view.Close()
	return do(view)
}
