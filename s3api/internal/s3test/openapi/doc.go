// Package openapi has no code but the tests that make docs/reference/openapi.yaml and hold it to the routes.
// `make openapi` writes the document anew.
//
// Paths and bodies come from the routes' Go types, and their descriptions from those types' comments
// and the tables of docs/reference/api.md. Queries come from queries_test.go, which is held to the handlers' source.
package openapi
