package s3api_test

import "github.com/grove/grove/s3api/internal/keys"

const (
	releaseBase = " /_grove/v1/buckets/{bucket}"
	copyProgram = `{"bucket":"{bucket}","inputs":{"k":{"key":"in/k"}},"outputs":[{"key":"in/copy","from":"k"}]}`
)

func withRelease(s *scene) { s.do("POST"+releaseBase+"/releases?prefix=in/", `{"name":"v1"}`) }

func withAlias(s *scene) {
	withRelease(s)
	s.do("PUT"+releaseBase+"/alias?name=stable", `{"release":"v1"}`)
}

func withBundle(s *scene) {
	withRelease(s)
	s.set("{bundle}", s.do("GET"+releaseBase+"/bundle?name=v1", "").Body)
}

func withDerived(s *scene) { s.do("POST"+releaseBase+"/compose", copyProgram) }

var releaseRows = []routeRow{
	{route: "CreateRelease", line: "POST" + releaseBase + "/releases?prefix=in/", body: `{"name":"v1"}`, allOf: keys.List | keys.Read | keys.Write},
	{route: "ListReleases", line: "GET" + releaseBase + "/releases", prepare: withRelease, allOf: keys.List, reach: reachesAnyPart},
	{route: "ShowRelease", line: "GET" + releaseBase + "/release?name=v1", prepare: withRelease, allOf: keys.List},
	{route: "RemoveRelease", line: "DELETE" + releaseBase + "/release?name=v1", prepare: withRelease, allOf: keys.Admin, reach: reachesBucket},
	{
		route: "ExpireReleases", line: "POST" + releaseBase + "/releases/expire", body: `{"keep_last":0,"confirm":true}`,
		prepare: withRelease, allOf: keys.Admin | keys.List, reach: reachesBucket,
	},
	{route: "CurateRelease", line: "GET" + releaseBase + "/release/receipts?name=v1", prepare: withRelease, allOf: keys.List},
	{route: "PromoteRelease", line: "POST" + releaseBase + "/release/promote?name=v1", body: `{"to":"published"}`, prepare: withRelease, allOf: keys.List | keys.Read | keys.Write},
	{route: "ListAliases", line: "GET" + releaseBase + "/aliases", prepare: withAlias, allOf: keys.List, reach: reachesAnyPart},
	{route: "SetAlias", line: "PUT" + releaseBase + "/alias?name=stable", body: `{"release":"v1"}`, prepare: withRelease, allOf: keys.Write, reach: reachesBucket},
	{route: "RemoveAlias", line: "DELETE" + releaseBase + "/alias?name=stable", prepare: withAlias, allOf: keys.Write, reach: reachesBucket},
	{route: "AliasLog", line: "GET" + releaseBase + "/aliases/log", prepare: withAlias, allOf: keys.List | keys.History, reach: reachesAnyPart},
	{route: "PackBundle", line: "GET" + releaseBase + "/bundle?name=v1", prepare: withRelease, allOf: keys.List | keys.Read},
	{route: "UnpackBundle", line: "POST" + releaseBase + "/bundle?prefix=in/&as=v2", body: "{bundle}", prepare: withBundle, allOf: keys.Write},
	{route: "Compose", line: "POST" + releaseBase + "/compose", body: copyProgram, allOf: keys.Execute | keys.Read | keys.Write},
	{route: "ShowReceipt", line: "GET" + releaseBase + "/receipt?key=in/copy", prepare: withDerived, oneOf: keys.List | keys.Read},
	{route: "VerifyReceipt", line: "POST" + releaseBase + "/receipt/verify?key=in/copy", prepare: withDerived, allOf: keys.Execute, oneOf: keys.List | keys.Read},
	{route: "TraceReceipt", line: "GET" + releaseBase + "/receipt/trace?key=in/copy", prepare: withDerived, oneOf: keys.List | keys.Read},
}
