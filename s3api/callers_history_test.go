package s3api_test

import (
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3test"
)

const (
	ofBucket      = "/_grove/v1/buckets/{bucket}"
	ofTransaction = ofBucket + "/transactions/{transaction}"
	cloneRights   = keys.List | keys.Read | keys.History
)

func beginAsCaller(s *scene) {
	begun, err := api.BeginTransaction.Do(s.t.Context(), s.caller.API(), api.On(s.bucket).With("prefix", s.caller.Key.Prefix), nil)
	if err != nil {
		s.t.Fatal(err)
	}
	s.set("{transaction}", begun.ID)
}

var historyRows = []routeRow{
	{route: "Log", line: "GET " + ofBucket + "/log?prefix=in/", allOf: keys.List | keys.History},
	{route: "Diff", line: "GET " + ofBucket + "/diff?key=in/k&from=1", allOf: keys.List | keys.History},
	{route: "Watch", line: "GET " + ofBucket + "/watch?prefix=in/&after=0", allOf: keys.List | keys.History},
	{route: "ListForks", line: "GET " + ofBucket + "/forks", allOf: keys.List | keys.History, reach: reachesBucket},
	{route: "Fork", line: "POST " + ofBucket + "-new/fork", body: `{"source":"{bucket}"}`, allOf: cloneRights, oneOf: keys.Write | keys.Admin, reach: reachesBuckets},
	{
		route: "Merge", line: "POST " + ofBucket + "/merge", body: `{"source":"{bucket}-fork"}`,
		allOf: cloneRights | keys.Write | keys.Delete, reach: reachesBuckets,
		prepare: func(s *scene) { s.do("PUT /{bucket}-fork", "", "X-Grove-Fork", s.bucket) },
	},
	{route: "Rollback", line: "POST " + ofBucket + "/rollback?prefix=in/", body: `{"to":"1"}`, allOf: keys.Write | keys.Delete | keys.History},
	{route: "Rollback", line: "POST " + ofBucket + "/rollback?prefix=in/", body: `{"to":"1","dry_run":true}`, allOf: keys.List | keys.Write | keys.Delete | keys.History},
	{
		route: "Rollback", line: "POST " + ofBucket + "/rollback?prefix=in/", body: `{"to":"2"}`,
		allOf: keys.Read | keys.Write | keys.Delete | keys.History, prepare: afterPut("/{bucket}/in/k", "newer"),
	},
	{route: "Undelete", line: "POST " + ofBucket + "/undelete?prefix=in/", body: `{"since":"1"}`, allOf: keys.Write | keys.History},
	{route: "Undelete", line: "POST " + ofBucket + "/undelete?prefix=in/", body: `{"since":"1","dry_run":true}`, allOf: keys.List | keys.Write | keys.History},
	{
		route: "Undelete", line: "POST " + ofBucket + "/undelete?prefix=in/", body: `{"since":"1"}`,
		allOf: keys.Read | keys.Write | keys.History, prepare: func(s *scene) { s.do("DELETE /{bucket}/in/k", "") },
	},
	{route: "Rename", line: "POST " + ofBucket + "/rename?key=in/k", body: `{"to":"in/new"}`, allOf: keys.List | keys.Read | keys.Write | keys.Delete},
	{
		route: "RenameObject", line: "PUT /{bucket}/in/new?renameObject", headers: []string{"X-Amz-Rename-Source", "/in/k"},
		allOf: keys.Read | keys.Write | keys.Delete,
	},
	{route: "ListMirrored", line: "GET " + ofBucket + "/mirror?prefix=in/", allOf: keys.Admin | keys.List | keys.History},
	{
		route: "MirrorVersions", line: "POST " + ofBucket + "/mirror?prefix=in/", allOf: keys.Admin | keys.Write,
		headers: s3test.MirrorType, body: s3test.MirrorBody("in/new", "content"),
	},
	{route: "ListFiles", line: "GET " + ofBucket + "/files?prefix=in/", allOf: keys.List},
	{route: "MarkFiles", line: "POST " + ofBucket + "/marks?prefix=in/", body: `{"keys":["in/k"],"folders":["in/"]}`, allOf: keys.List},
	{route: "HashFile", line: "GET " + ofBucket + "/hash?key=in/k", allOf: keys.Read},
	{route: "BeginTransaction", line: "POST " + ofBucket + "/transactions?prefix=in/", allOf: keys.Write},
	{route: "StageObject", line: "PUT " + ofTransaction + "/object?key=in/new", body: "content", allOf: keys.Write, prepare: beginAsCaller},
	{route: "ListChunks", line: "GET " + ofBucket + "/chunks?key=in/k", allOf: keys.Read},
	{route: "FetchPatch", line: "POST " + ofBucket + "/patch?key=in/k", body: s3test.Chunks("other"), allOf: keys.Read},
	{
		route: "StagePatch", line: "PUT " + ofTransaction + "/patch?key=in/new&base_bucket={bucket}&base_key=in/k", body: s3test.Patch("content", "content"),
		allOf: keys.Read | keys.Write, prepare: beginAsCaller,
	},
	{route: "AddSteps", line: "POST " + ofTransaction + "/steps", allOf: keys.Write, reach: reachesAnyPart, prepare: beginAsCaller},
	{route: "CommitTransaction", line: "POST " + ofTransaction + "/commit", allOf: keys.Write, reach: reachesAnyPart, prepare: beginAsCaller},
	{route: "AbortTransaction", line: "DELETE " + ofTransaction, allOf: keys.Write, reach: reachesAnyPart, prepare: beginAsCaller},
}
