package s3api_test

import "github.com/grove/grove/s3api/internal/keys"

var searchRows = []routeRow{
	{route: "Find", line: "GET /_grove/v1/buckets/{bucket}/find?prefix=in/&q=type:text", allOf: keys.List},
	{route: "Find", line: "GET /_grove/v1/buckets/{bucket}/find?prefix=in/&q=contains:content", allOf: keys.List | keys.Read},
	{route: "Find", line: "GET /_grove/v1/buckets/{bucket}/find?prefix=in/&versions=true", allOf: keys.List | keys.History},
	{route: "Find", line: "GET /_grove/v1/buckets/{bucket}/find?prefix=in/&q=anchored:v1", allOf: keys.List | keys.History},
	{route: "FindAnywhere", line: "GET /_grove/v1/find?q=type:text", allOf: keys.List, reach: reachesNothing},
}
