package client_test

import (
	"cmp"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/aws/aws-sdk-go-v2/credentials"

	"github.com/grove/grove/s3api/client"
)

func wantCode(t *testing.T, err error, code string) {
	t.Helper()
	if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.Code != code {
		t.Errorf("got %v, want %s", err, code)
	}
}

func TestAPublicationThatFailsChangesNothingAndLeavesNothingOpen(t *testing.T) {
	ctx := t.Context()
	c, stop := start()
	defer stop()
	publish(c, "builds", "kept", "text")
	var ended *client.Transaction
	try := func(o client.PublishOptions, then func() error) error {
		_, err := c.Publish(ctx, "builds", "", o, func(t *client.Transaction) error {
			ended = t
			return errors.Join(t.Put(ctx, "new", strings.NewReader("x"), 1, nil), t.Delete(ctx, "kept"), then())
		})
		if ended != nil {
			wantCode(t, ended.Delete(ctx, "kept"), "NoSuchTransaction")
		}
		return err
	}
	wantCode(t, try(client.PublishOptions{IfLSN: new(uint64(1))}, func() error { return nil }), "PreconditionFailed")
	if ended != nil {
		t.Error("a commit that was bound to be refused was staged")
	}
	wantCode(t, try(client.PublishOptions{}, func() error { return ended.Keep(ctx, map[string]string{"kept": `"` + strings.Repeat("0", 32) + `"`}) }), "PreconditionFailed")
	failure := errors.New("the build failed")
	if err := try(client.PublishOptions{}, func() error { return failure }); !errors.Is(err, failure) {
		t.Errorf("the failure became %v", err)
	}
	if err := try(client.PublishOptions{}, func() error { return ended.Put(ctx, "short", strings.NewReader("x"), 2, nil) }); err == nil {
		t.Error("content that ended early was published")
	}
	if lsn := must(c.Status(ctx)).Buckets[0].LSN; lsn != 2 {
		t.Errorf("the bucket is at LSN %d", lsn)
	}
}

// standIn returns a client of a server that gives one answer to everything.
func standIn(t *testing.T, contentType, body string) *client.Client {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		fmt.Fprint(w, body)
	}))
	t.Cleanup(server.Close)
	return must(client.New(client.Config{Endpoint: server.URL, Credentials: credentials.NewStaticCredentialsProvider("key", "secret", "")}))
}

func TestContentThatChangedOnTheWayIsNotCommitted(t *testing.T) {
	c := standIn(t, "application/json", `{"id":"1","bucket":"builds","md5":"00"}`)
	_, err := c.Publish(t.Context(), "builds", "", client.PublishOptions{}, func(tx *client.Transaction) error {
		return tx.Put(t.Context(), "key", strings.NewReader("x"), 1, nil)
	})
	if err == nil || !strings.Contains(err.Error(), "other bytes") {
		t.Errorf("got %v", err)
	}
}

func TestDoReportsAReplyThatFailsAfterItBegan(t *testing.T) {
	c := standIn(t, "application/x-ndjson", "{}\n"+`{"grove_error":{"code":"InternalError"}}`+"\n")
	wantCode(t, c.Do(t.Context(), client.Request{Method: http.MethodGet, Path: "/keys"}, nil), "InternalError")
}

func TestBadConfigurationsAreRefused(t *testing.T) {
	key := credentials.NewStaticCredentialsProvider("key", "secret", "")
	for cause, config := range map[string]client.Config{"endpoint": {Endpoint: "127.0.0.1:9000", Credentials: key}, "Credentials": {Endpoint: "http://127.0.0.1:9000"}} {
		if _, err := client.New(config); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("a fault in the %s gives %v", cause, err)
		}
	}
}

// Another module cannot import internal packages, so it needs an alias here for each of their types that it must spell.
func TestAnotherModuleCanNameEveryTypeInASignature(t *testing.T) {
	aliased := map[string]bool{}
	for _, name := range must(filepath.Glob("*.go")) {
		for node := range ast.Preorder(must(parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution))) {
			if spec, ok := node.(*ast.TypeSpec); ok && spec.Assign.IsValid() && spec.Name.IsExported() {
				aliased[fmt.Sprint(spec.Type.(*ast.SelectorExpr).X, ".", spec.Type.(*ast.SelectorExpr).Sel)] = true
			}
		}
	}
	seen := map[[2]any]bool{}
	var visit func(of reflect.Type, given bool)
	visit = func(of reflect.Type, given bool) { // The fields of what a caller gives are its to spell too.
		if seen[[2]any{of, given}] {
			return
		}
		if seen[[2]any{of, given}] = true; strings.Contains(of.PkgPath(), "/internal/") && !aliased[of.String()] {
			t.Errorf("%s has no alias", of)
		}
		switch of.Kind() {
		case reflect.Pointer, reflect.Slice, reflect.Map:
			visit(of.Elem(), given)
		case reflect.Func:
			for in := range of.Ins() {
				visit(in, !given)
			}
			for out := range of.Outs() {
				visit(out, given)
			}
		case reflect.Struct:
			for field := range of.Fields() {
				if given && field.IsExported() {
					visit(field.Type, given)
				}
			}
		}
	}
	visit(reflect.TypeOf(client.New), false)
	for _, receiver := range []reflect.Type{reflect.TypeFor[*client.Client](), reflect.TypeFor[*client.Transaction]()} {
		for method := range receiver.Methods() {
			visit(method.Type, false)
		}
	}
	if !seen[[2]any{reflect.TypeFor[client.Attachment](), true}] || !seen[[2]any{reflect.TypeFor[client.Commit](), false}] {
		t.Error("the walk ended early")
	}
}

func TestWhatWasNotMeantIsNotCommitted(t *testing.T) {
	c, stop := start()
	defer stop()
	ctx := t.Context()
	ignoringFailure := func(size int64) func(*client.Transaction) error {
		return func(tx *client.Transaction) error {
			_ = tx.Put(ctx, "k", strings.NewReader(strings.Repeat("x", 200_000)), size, nil)
			return nil
		}
	}
	for want, stage := range map[string]func(*client.Transaction) error{
		"more than 0 bytes": ignoringFailure(0),
		"more than 3 bytes": ignoringFailure(3),
		"after 200000 of":   ignoringFailure(200_001),
		"disk broke": func(tx *client.Transaction) error {
			return tx.Put(ctx, "k", iotest.ErrReader(errors.New("disk broke")), 1, nil)
		},
		`"\xff" is not`: func(tx *client.Transaction) error { return tx.Delete(ctx, "\xff") },
		`"\xfe" is not`: func(tx *client.Transaction) error { return tx.Keep(ctx, map[string]string{"\xfe": "etag"}) },
	} {
		_, err := c.Publish(ctx, "builds", "", client.PublishOptions{}, stage)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "nothing was published") || strings.Contains(err.Error(), "no reply") {
			t.Errorf("got %v; want %q", err, want)
		}
	}
	outcome, err := c.Publish(ctx, "builds", "", client.PublishOptions{}, func(tx *client.Transaction) error {
		return cmp.Or(ignoringFailure(3)(tx), tx.Put(ctx, "k", strings.NewReader("again"), -1, nil), tx.Put(ctx, "empty", nil, 0, nil))
	})
	if err != nil || outcome.Added != 2 {
		t.Errorf("a key that was put again gives %+v, %v", outcome, err)
	}
}

func TestAMessageArrivesAsItWasGiven(t *testing.T) {
	c, stop := start()
	defer stop()
	for i, message := range []string{"=?utf-8?q?a?=", "fix =?utf-8?b?YQ==?= in subjects", "  indented\t", "é\n", strings.Repeat("é", 2048)} {
		name := fmt.Sprint("fork-", i)
		must(c.Fork(t.Context(), "builds", name, message))
		for commit, err := range c.Log(t.Context(), name, client.LogOptions{Limit: 1}) {
			if commit.Message != message {
				t.Errorf("%q became %q, %v", message, commit.Message, err)
			}
		}
	}
}

func TestAGatewayThatGivesNoReplyIsToldFromOneThatRefuses(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer server.Close()
	c := must(client.New(client.Config{Endpoint: server.URL, Credentials: credentials.NewStaticCredentialsProvider("key", "secret", "")}))
	_, err := c.Status(t.Context())
	if unreached, ok := errors.AsType[*client.UnreachableError](err); !ok || unreached.Endpoint != server.URL {
		t.Errorf("got %v", err)
	}
}
