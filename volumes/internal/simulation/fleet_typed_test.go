package simulation

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes"
)

const fleetKind arboricx.Kind = "opaque"

// createTyped releases a bucket, and gives its first key a kind.
func createTyped(ctx context.Context, b *volumes.Bucket, name string) (*model.Release, error) {
	if page, err := b.List(model.Listing{Limit: 1}); err == nil && len(page.Items) > 0 {
		kinds := map[string]release.Typing{page.Items[0].Key: {Kind: fleetKind}}
		made, err := b.Releases(model.Upkeep).Create(ctx, author, "", model.ReleaseSpec{Name: name, Kinds: kinds}, nil)
		if !errors.Is(err, fault.Invalid) { // Else the key has gone meanwhile.
			return made, err
		}
	}
	return b.Releases(model.Upkeep).Create(ctx, author, "", model.ReleaseSpec{Name: name}, nil)
}

// checkTyped requires that a search finds each typed file of a bucket's releases by the hash of its bytes.
// What cannot be read is left to checkReadable.
func (f *fleet) checkTyped(s *survey, bucket string) {
	b := s.buckets[bucket]
	releases, _ := b.Releases(model.Upkeep).List()
	for _, r := range releases {
		if r.Typed == 0 || r.Name == "" {
			continue
		}
		view, err := b.At(r.Name)
		if err != nil {
			continue
		}
		files, _ := listFiles(view)
		if len(files) == 0 {
			continue
		}
		// Keys may have come before the typed one while the release was being made.
		o := files[max(0, slices.IndexFunc(files, func(o *model.Object) bool { return o.TypedHash != "" }))]
		hash, err := f.typedHash(s, o)
		if err != nil {
			continue
		}
		found, err := f.findTyped(s, b.Bucket, hash)
		if want := model.View(bucket, r.Name); !slices.ContainsFunc(found, func(m model.Match) bool { return m.Bucket == want && m.Object.Key == o.Key }) && (err == nil || !f.damaged) {
			f.breach(lost, s, "%s/%s is not found by its typed hash: %v", want, o.Key, err)
		}
	}
}

func (f *fleet) typedHash(s *survey, o *model.Object) (release.Hash, error) {
	r, err := s.store.Read(f.ctx, o, 0, o.Size(), nil)
	if err != nil {
		return release.Hash{}, err
	}
	defer r.Close()
	payload, err := io.ReadAll(r)
	return fleetKind.Sum(payload), err
}

func (f *fleet) findTyped(s *survey, b *volumes.Bucket, hash release.Hash) ([]model.Match, error) {
	query, err := s.store.ParseQuery("hash:" + hash.Hex())
	if err != nil {
		return nil, err
	}
	scopes, err := query.TypedScopes(volumes.Scope{Bucket: b, Judge: model.Upkeep})
	if err != nil {
		return nil, err
	}
	page, err := query.Find(f.ctx, model.Search{Limit: model.MaxMatches}, scopes...)
	return page.Items, err
}
