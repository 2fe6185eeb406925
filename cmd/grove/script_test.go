package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/pflag"

	"github.com/grove/grove/cmd/grove/internal/gatewaycmd"
	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/testbed/s3call"
	"github.com/grove/grove/internal/testbed/signer"
	"github.com/grove/grove/internal/typed"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"grove": main}) }

// TestScripts runs testdata/FEATURE/NAME.txtar; choose some with -run Scripts/FEATURE/NAME.
// Each script has a gateway of its own on $WORK/data, in this process, which
// `grove` finds through $GROVE_DATA. Beside testscript's commands there are:
//
//	[!] s3 METHOD /BUCKET/KEY?QUERY [BODY|@FILE] [HEADER:VALUE…]
//	                      sends a signed request as $GROVE_ACCESS_KEY, or else as root. The reply's body is
//	                      stdout, and its status and headers are stderr. A status of 300 or more is a failure
//	capture NAME REGEXP [stderr]   sets $NAME to the first group in the last stdout, or stderr
//	unescape FILE TEXT    writes a text with Go's escapes, so that a file can hold any bytes
//	advance DURATION      moves the gateway's clock
//	restart [FLAG…]       restarts the gateway with the flags of serve and $GROVE_ENCRYPTION_KEY
//	keypair NAME          writes the signing key NAME.pem and its public key NAME.pub
//	halt                  stops the gateway
func TestScripts(t *testing.T) {
	features, err := filepath.Glob("testdata/*")
	if err != nil {
		t.Fatal(err)
	}
	for _, dir := range features {
		t.Run(filepath.Base(dir), func(t *testing.T) {
			t.Parallel()
			testscript.Run(t, testscript.Params{Dir: dir, Setup: setUpScript, Cmds: scriptCommands})
		})
	}
}

// A scriptGateway is the gateway of one script.
type scriptGateway struct {
	*gateway.Gateway
	ahead atomic.Int64 // of the real clock, in nanoseconds
}

type gatewayKey struct{}

func gatewayOf(ts *testscript.TestScript) *scriptGateway {
	return ts.Value(gatewayKey{}).(*scriptGateway)
}

func setUpScript(env *testscript.Env) error {
	g, data := new(scriptGateway), filepath.Join(env.WorkDir, "data")
	env.Values[gatewayKey{}] = g
	env.Setenv("GROVE_DATA", data)
	env.Setenv("TZ", "UTC")
	env.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	if err := g.start(gateway.Config{Data: data}); err != nil {
		return err
	}
	env.Defer(func() {
		if err := g.Stop(); err != nil {
			env.T().Fatal(err)
		}
	})
	return nil
}

func (g *scriptGateway) start(config gateway.Config) error {
	config.Now = func() time.Time { return time.Now().Add(time.Duration(g.ahead.Load())) }
	config.NoUpkeep = append(config.NoUpkeep, "verify", "repack", "free") // A script that moves the clock would race with them.
	started, err := gateway.Start(context.Background(), config)
	if err == nil {
		g.Gateway = started
	}
	return err
}

var scriptCommands = map[string]func(ts *testscript.TestScript, negated bool, args []string){
	"s3": sendS3,
	"unescape": func(ts *testscript.TestScript, _ bool, args []string) {
		text, err := strconv.Unquote(`"` + args[1] + `"`)
		ts.Check(err)
		ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(text), 0o666))
	},
	"capture": func(ts *testscript.TestScript, _ bool, args []string) {
		match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile(optional(args, 2, "stdout")))
		if len(match) < 2 {
			ts.Fatalf("no group of %q matches", args[1])
		}
		ts.Setenv(args[0], match[1])
	},
	"advance": func(ts *testscript.TestScript, _ bool, args []string) {
		d, err := typed.Duration(args[0])
		ts.Check(err)
		gatewayOf(ts).ahead.Add(int64(d))
	},
	"keypair": func(ts *testscript.TestScript, _ bool, args []string) {
		private, public := signer.Named(args[0]).PEM()
		ts.Check(errors.Join(os.WriteFile(ts.MkAbs(args[0]+".pem"), private, 0o600), os.WriteFile(ts.MkAbs(args[0]+".pub"), public, 0o600)))
	},
	"halt": func(ts *testscript.TestScript, _ bool, _ []string) { ts.Check(gatewayOf(ts).Stop()) },
	"restart": func(ts *testscript.TestScript, _ bool, args []string) {
		settings, flags := new(gatewaycmd.ServeSettings), pflag.NewFlagSet("restart", pflag.ContinueOnError)
		settings.AddFlags(flags)
		ts.Check(flags.Parse(append([]string{"--data", ts.Getenv("GROVE_DATA"), "--listen=", "--console="}, args...)))
		settings.EncryptionKey = ts.Getenv("GROVE_ENCRYPTION_KEY")
		ts.Check(gatewayOf(ts).Stop())
		ts.Check(gatewayOf(ts).start(settings.Config))
	},
}

func sendS3(ts *testscript.TestScript, negated bool, args []string) {
	g, body := gatewayOf(ts), optional(args, 2, "")
	if file, ok := strings.CutPrefix(body, "@"); ok {
		body = ts.ReadFile(file)
	}
	accessKey, secretKey := g.RootKey()
	client := s3call.Client{
		Endpoint: g.Endpoint(), AccessKey: cmp.Or(ts.Getenv("GROVE_ACCESS_KEY"), accessKey), SecretKey: cmp.Or(ts.Getenv("GROVE_SECRET_KEY"), secretKey),
	}
	reply, err := client.Do(context.Background(), args[0]+" "+args[1], []byte(body), args[min(3, len(args)):]...)
	ts.Check(err)
	_, _ = ts.Stdout().Write(reply.Body)
	_, _ = fmt.Fprintln(ts.Stderr(), reply.Status)
	for name, values := range reply.Header {
		_, _ = fmt.Fprintf(ts.Stderr(), "%s: %s\n", strings.ToLower(name), strings.Join(values, ", "))
	}
	if reply.OK() == negated {
		ts.Fatalf("unexpected status %d", reply.Status)
	}
}

func optional(args []string, i int, otherwise string) string {
	if i < len(args) {
		return args[i]
	}
	return otherwise
}
