package openapi

import (
	"go/ast"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/grove/grove/s3api/internal/native"
)

// queries has the parameters of each route that takes any. One is a string, unless a colon and a type follow it.
// A ! after it makes it required, and a - before it says that the handler looks at it only to refuse it.
var queries = map[string]string{
	"Pull":          "prefix",
	"RemoveAccount": "name!",
	"ListKeys":      "all:boolean",
	"RevokeKey":     "access_key!",
	"RemoveWebhook": "name!",
	"RemoveRole":    "name!",

	"Log":      "key prefix after:integer before:integer limit:integer max_changes:integer bookkeeping:boolean",
	"Diff":     "key prefix from from_bucket to",
	"Watch":    "key prefix after limit:integer wait:integer",
	"Fork":     "-key",
	"Merge":    "-key",
	"Rollback": "key prefix",
	"Undelete": "key prefix",
	"Rename":   "key prefix",

	"ListFiles":        "prefix delimiter details:boolean",
	"MarkFiles":        "prefix",
	"HashFile":         "key!",
	"BeginTransaction": "prefix -key",
	"StageObject":      "key!",
	"ListChunks":       "key! etag",
	"FetchPatch":       "key! etag offset:integer",
	"StagePatch":       "key! base_bucket! base_key! base_etag",
	"ListMirrored":     "prefix",
	"MirrorVersions":   "prefix",

	"GetAccountBudget":    "account",
	"SetAccountBudget":    "account",
	"RemoveAccountBudget": "account",
	"RemoveAnchor":        "name!",
	"Purge":               "key!",
	"PlanPurgeDeleted":    "id -key",
	"PurgeDeleted":        "id -key",
	"RemoveCheckpoint":    "name!",

	"Find":         searchQuery,
	"FindAnywhere": searchQuery,

	"CreateRelease":  "prefix",
	"ShowRelease":    "name!",
	"RemoveRelease":  "name!",
	"ExpireReleases": "prefix",
	"CurateRelease":  "name!",
	"PromoteRelease": "name!",
	"SetAlias":       "name!",
	"RemoveAlias":    "name! expect",
	"AliasLog":       "name after:integer before:integer limit:integer",
	"PackBundle":     "name:array!",
	"UnpackBundle":   "prefix as",
	"ShowReceipt":    "key! version_id",
	"VerifyReceipt":  "key! version_id",
	"TraceReceipt":   "key! version_id",
}

const searchQuery = "q prefix versions:boolean sort reverse:boolean limit:integer after types:boolean"

// rawBodies has the media type of each body that is no JSON.
var rawBodies = map[string]string{
	"StageObject": bytesType, "StagePatch": bytesType, "FetchPatch": bytesType, "UnpackBundle": bytesType, "MirrorVersions": "multipart/mixed",
}

type parameter struct {
	name, kind        string
	required, refused bool
}

func parametersOf(route string) (parameters []parameter) {
	for word := range strings.FieldsSeq(queries[route]) {
		var p parameter
		word, p.refused = strings.CutPrefix(word, "-")
		word, p.required = strings.CutSuffix(word, "!")
		p.name, p.kind, _ = strings.Cut(word, ":")
		parameters = append(parameters, p)
	}
	return parameters
}

func TestQueriesAreWhatTheHandlersRead(t *testing.T) {
	handlers := readHandlers(t)
	for _, route := range native.Routes() {
		h, found := handlers[route.Name]
		if !found {
			t.Errorf("no table of package native has a row for api.%s", route.Name)
			continue
		}
		selects := false
		for _, p := range parametersOf(route.Name) {
			if delete(h.reads, p.name); p.name == "key" || p.name == "prefix" {
				selects = true
			} else if !h.texts[p.name] {
				t.Errorf("queries gives %s the parameter %s, which its handler does not read", route.Name, p.name)
			}
		}
		for name := range h.reads {
			t.Errorf("queries lacks the parameter %s of %s", name, route.Name)
		}
		if selects != h.selects {
			t.Errorf("queries and the handler of %s disagree on whether it takes a key or prefix", route.Name)
		}
		if _, raw := rawBodies[route.Name]; raw != h.opensBody {
			t.Errorf("rawBodies and the handler of %s disagree on whether it takes raw bytes", route.Name)
		}
		delete(handlers, route.Name)
	}
	for name := range queries {
		if !slices.ContainsFunc(native.Routes(), func(r native.Route) bool { return r.Name == name }) {
			t.Errorf("queries has %s, which is no route", name)
		}
	}
}

// A handler is what a route's row does, with all the functions of its package that it reaches.
type handler struct {
	functions map[string][]*ast.FuncDecl // those that it has yet to reach
	reads     map[string]bool            // parameters of the query
	texts     map[string]bool            // all string literals
	selects   bool                       // it uses the query's key or prefix
	opensBody bool
}

// readHandlers returns them by the name of the route's variable in package api.
func readHandlers(t *testing.T) map[string]*handler {
	var functions []*ast.FuncDecl
	var rows []ast.Expr
	for _, file := range parsePackage(t, "s3api/internal/native") {
		ast.Inspect(file, func(node ast.Node) bool {
			switch n := node.(type) {
			case *ast.FuncDecl:
				functions = append(functions, n)
			case *ast.CompositeLit:
				if list, ok := n.Type.(*ast.ArrayType); ok && lastName(list.Elt) == "Route" {
					rows = append(rows, n.Elts...)
				}
			}
			return true
		})
	}
	handlers := map[string]*handler{}
	for _, row := range rows {
		h := &handler{functions: map[string][]*ast.FuncDecl{}, reads: map[string]bool{}, texts: map[string]bool{}}
		for _, f := range functions {
			h.functions[f.Name.Name] = append(h.functions[f.Name.Name], f)
		}
		ast.Inspect(row, h.visit)
		for node := range ast.Preorder(row) {
			if s, ok := node.(*ast.SelectorExpr); ok && lastName(s.X) == "api" {
				handlers[s.Sel.Name] = h
			}
		}
	}
	return handlers
}

func (h *handler) visit(node ast.Node) bool {
	switch n := node.(type) {
	case *ast.BasicLit:
		text, _ := strconv.Unquote(n.Value)
		h.texts[text] = true
	case *ast.Ident:
		h.reach(n.Name)
	case *ast.SelectorExpr:
		owner := lastName(n.X)
		h.selects = h.selects || n.Sel.Name == "Key" && (owner == "c" || owner == "asked")
		h.opensBody = h.opensBody || owner == "payload" && n.Sel.Name == "Open"
		if owner == "c" && n.Sel.Name != "readJSON" { // Its body is no raw one.
			h.reach(n.Sel.Name)
		}
		ast.Inspect(n.X, h.visit)
		return false
	case *ast.IndexExpr:
		if isQuery(n.X) {
			h.read(n.Index)
		}
	case *ast.CallExpr:
		if method, ok := n.Fun.(*ast.SelectorExpr); ok && isQuery(method.X) && (method.Sel.Name == "Get" || method.Sel.Name == "Has") {
			h.read(n.Args[0])
		} else if lastName(n.Fun) == "readCount" {
			h.read(n.Args[1])
		}
	case *ast.KeyValueExpr:
		if _, intoVariable := n.Value.(*ast.UnaryExpr); intoVariable { // A table of switches.
			h.read(n.Key)
		}
	}
	return true
}

func (h *handler) reach(name string) {
	functions := h.functions[name]
	delete(h.functions, name)
	for _, f := range functions {
		ast.Inspect(f.Body, h.visit)
	}
}

func (h *handler) read(name ast.Expr) {
	if literal, ok := name.(*ast.BasicLit); ok {
		text, _ := strconv.Unquote(literal.Value)
		h.reads[text] = true
	}
}

func isQuery(e ast.Expr) bool { return strings.EqualFold(lastName(e), "query") }

// lastName returns the b of a.b, or of b.
func lastName(e ast.Expr) string {
	switch e := e.(type) {
	case *ast.Ident:
		return e.Name
	case *ast.SelectorExpr:
		return e.Sel.Name
	}
	return ""
}
