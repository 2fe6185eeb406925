package volumes

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/objects/listing"
	"github.com/grove/grove/volumes/internal/search"
	"github.com/grove/grove/volumes/internal/search/query"
)

// A Query is a parsed query. docs/reference/search.md describes the language.
type Query struct {
	expr  query.Expr
	index *search.Index
}

// ParseQuery reads a query. Its relative times count back from now.
func (s *Store) ParseQuery(text string) (*Query, error) {
	expr, err := query.Parse(text, s.Now(), s.search.Detector)
	if err != nil {
		return nil, err
	}
	return &Query{expr, s.search}, nil
}

func (s *Store) readHead(ctx context.Context, o *model.Object, length int64) (io.ReadCloser, error) {
	return s.Read(segments.Uncounted(ctx), o, 0, length, nil)
}

// ReadsContent reports whether the query has a term on the text of objects.
func (q *Query) ReadsContent() bool { return q.expr.Cost() == query.AllBytes }

// NamesAnchor reports whether the query asks about an anchor by its name.
func (q *Query) NamesAnchor() bool {
	return query.HasTerm(q.expr, func(term query.Expr) bool {
		name, ok := term.(query.Anchored)
		return ok && name != ""
	})
}

// A Scope is a part of a bucket or view to search.
type Scope struct {
	Bucket *Bucket
	Prefix string
	// Judge says what the searcher may read. A version is left out if its name, metadata
	// or tags are refused. If only its content is, it is left out wherever the content would decide.
	// Nil allows all.
	Judge model.Judge
	// Shows and Reads narrow that further: which versions may be matches, and whose content may be searched. Nil allows all.
	Shows, Reads func(*model.Object) bool
	// Release is the name of the release's view, in a scope that TypedScopes made.
	Release string
}

func (s Scope) judge() model.Judge {
	if s.Judge == nil {
		return model.Upkeep
	}
	return s.Judge
}

// allows reports whether both the judge and a filter, which may be nil, allow some aspects of a version.
func (s Scope) allows(o *model.Object, aspects model.Aspects, filter func(*model.Object) bool) bool {
	return (filter == nil || filter(o)) && s.Bucket.Sight(s.judge()).Allow(o, aspects) == nil
}

// asksForDigest reports whether the query has a hash: term whose raw bytes pass the test.
func (q *Query) asksForDigest(test func(string) bool) bool {
	return query.HasTerm(q.expr, func(term query.Expr) bool {
		label, ok := term.(query.Label)
		return ok && label.Kind == query.Digest && test(label.Value)
	})
}

// TypedScopes returns the parts of releases that lie within a live bucket's scope and may have a typed hash
// that the query asks for. Only files with such a hash match there.
func (q *Query) TypedScopes(live Scope) (scopes []Scope, _ error) {
	if live.Bucket.IsView() || !q.asksForDigest(func(digest string) bool { return len(digest) == sha256.Size }) {
		return nil, nil
	}
	list, err := live.Bucket.Releases(live.judge()).List()
	for _, r := range list {
		prefix, isWithin := strings.CutPrefix(live.Prefix, r.Prefix)
		if r.Typed == 0 || r.Name == "" || !isWithin && !strings.HasPrefix(r.Prefix, live.Prefix) {
			continue
		} else if !isWithin {
			prefix = ""
		}
		view, err := live.Bucket.At(r.Name)
		if errors.Is(err, fault.NoPoint) {
			continue // It was removed just now.
		} else if err != nil {
			return nil, err
		}
		scope := live
		scope.Bucket, scope.Prefix, scope.Release = view, prefix, model.View(view.settings.Name, r.Name)
		scopes = append(scopes, scope)
	}
	return scopes, err
}

// Find returns a page of the matches in the scopes, which are of different
// buckets or releases. It sees every write that was acknowledged before the call.
func (q *Query) Find(ctx context.Context, s model.Search, scopes ...Scope) (model.Page[model.Match], error) {
	targets := make([]search.Target, len(scopes))
	for i, scope := range scopes {
		b := scope.Bucket
		targets[i] = search.Target{
			Bucket: cmp.Or(scope.Release, b.settings.Name), Open: b.view, Set: b.point.set, Prefix: scope.Prefix,
			Shows: func(o *model.Object) bool {
				return (scope.Release == "" || q.asksForDigest(func(digest string) bool { return digest == o.TypedHash })) &&
					scope.allows(o, model.ItsName|model.ItsMetadata|model.ItsTags, scope.Shows)
			},
			Reads: func(o *model.Object) bool { return scope.allows(o, model.ItsContent, scope.Reads) },
		}
	}
	slices.SortFunc(targets, func(a, b search.Target) int { return strings.Compare(a.Bucket, b.Bucket) })
	return q.index.Find(ctx, q.expr, s, targets)
}

// List is Bucket.List of the matches alone, within the listing's prefix in place of the scope's.
func (q *Query) List(ctx context.Context, l model.Listing, scope Scope) (model.Page[model.Entry], error) {
	scope.Prefix = l.Prefix
	size := min(l.Limit+1, model.MaxMatches)
	if l.Delimiter != "" {
		size = min(size, 64) // What lies under a common prefix is found in vain.
	}
	return listing.Page(&matchSource{more: true, fetch: func(after string) (model.Page[model.Match], error) {
		return q.Find(ctx, model.Search{Limit: size, After: search.After(scope.Bucket.settings.Name, after)}, scope)
	}}, l)
}

// A matchSource lists matches by name, a page at a time.
type matchSource struct {
	fetch   func(after string) (model.Page[model.Match], error)
	matches []model.Match
	more    bool
	err     error
}

// Seek takes only the keys that a listing seeks, which lie just after another key or after a prefix.
func (m *matchSource) Seek(key string) bool {
	for len(m.matches) > 0 && m.matches[0].Object.Key < key {
		m.matches = m.matches[1:]
	}
	if len(m.matches) == 0 && m.more {
		var page model.Page[model.Match]
		page, m.err = m.fetch(strings.TrimSuffix(key, "\x01"))
		m.matches, m.more = page.Items, page.Truncated
	}
	return len(m.matches) > 0
}

func (m *matchSource) SeekAfter(key, _ string) (bool, error) { return m.Seek(key + "\x01"), nil }
func (m *matchSource) Next() bool                            { return m.Seek(m.matches[0].Object.Key + "\x01") }
func (m *matchSource) Key() []byte                           { return []byte(m.matches[0].Object.Key) }
func (*matchSource) ID(model.Entry) string                   { return "" }
func (m *matchSource) Close() error                          { return m.err }

func (m *matchSource) Item(key string) (model.Entry, error) {
	o := m.matches[0].Object
	return model.Entry{
		Key: key, Version: o.Version(), Latest: true, Modified: o.Modified, Size: o.Size(), ETag: o.ETag, Owner: o.Owner,
		StorageClass: o.StorageClass, ChecksumAlgorithm: o.Checksum.Algorithm, CompositeChecksum: o.Checksum.Composite,
	}, nil
}
