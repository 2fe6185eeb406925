package gate

import (
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/volumes"
)

// A Search is a query about a prefix of an open bucket or view.
type Search struct {
	Query    *volumes.Query
	Versions bool
	Name     string // as the caller gave it
	Bucket   *volumes.Bucket
	Prefix   string
}

// Scope decides all that a search needs, and returns what it may look at.
func (g *Gate) Scope(caller *access.Caller, s Search) (volumes.Scope, error) {
	decide := func(r access.Request) error {
		r.Name = s.Name
		return g.Decide(caller, s.Bucket, &r)
	}
	for _, need := range []struct {
		action access.Action
		needed bool
	}{
		{access.Find, true}, {access.FindContent, s.Query.ReadsContent()},
		{access.FindVersions, s.Versions}, {access.ListAnchors, s.Query.NamesAnchor()},
	} {
		if !need.needed {
			continue
		}
		if err := decide(access.Request{Action: need.action, Key: s.Prefix}); err != nil {
			return volumes.Scope{}, err
		}
	}
	scope := volumes.Scope{Bucket: s.Bucket, Prefix: s.Prefix, Reads: func(o *model.Object) bool {
		r := access.Request{Action: access.GetObject, Key: o.Key, Object: o}
		if !o.Latest {
			r.Version = o.Version()
		}
		return decide(r) == nil
	}}
	if s.Bucket.Settings().Policy != "" {
		// A policy may deny the listing of a prefix that lies deeper than the search's.
		scope.Shows = func(o *model.Object) bool {
			return decide(access.Request{Action: access.ListObjects, Key: o.Key}) == nil &&
				(!s.Versions || decide(access.Request{Action: access.ListObjectVersions, Key: o.Key}) == nil)
		}
	}
	return scope, nil
}
