package gatewaycmd

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/gateway"
)

// ServeSettings are the flags and variables of serve.
type ServeSettings struct {
	gateway.Config
	accessLog string
	logFormat string
	logLevel  string
}

// AddFlags binds the settings to flags, and gives them their defaults.
func (s *ServeSettings) AddFlags(flags *pflag.FlagSet) {
	duration := func(d *time.Duration, name string, value time.Duration, usage string) {
		*d = value
		if value == 0 {
			flags.Var(human.DurationFlag(d), name, usage)
		} else { // The gateway would take zero for the default.
			flags.Var(human.PositiveDurationFlag(d), name, usage)
		}
	}
	flags.SortFlags = false
	flags.StringVar(&s.Data, "data", "", "the data `folder` (default grove in your user's data folder)")
	flags.StringVar(&s.Listen, "listen", "127.0.0.1:9000", "the `address` of the S3 API")
	flags.StringVar(&s.Console, "console", "127.0.0.1:9001", "the `address` of the console and the metrics, or off")
	flags.BoolVar(&s.BucketMetrics, "bucket-metrics", false, "add metrics that name buckets and accounts, which anyone who reaches that port can read")
	flags.StringSliceVar(&s.ConsoleHosts, "console-host", nil, "let browsers reach the console by this host `name`; may be repeated")
	flags.StringSliceVar(&s.ConsoleRoles, "console-role", nil, "let people sign in to the console through the OIDC issuer of this `role`; may be repeated")
	flags.StringVar(&s.PublicURL, "public-url", "", "the `URL` at which others reach the S3 API, for the console's share links")

	flags.StringVar(&s.Remote, "remote", "", "publish to this `URL`: s3://BUCKET/PREFIX?endpoint=URL&region=REGION or file:///FOLDER")
	flags.BoolVar(&s.Republish, "republish", false, "first copy the store to --remote, which is new and empty; stop all other gateways before")
	flags.StringVar(&s.OldRemote, "old-remote", "", "with --republish, fetch the store from this `URL`, and close it to writers")
	flags.BoolVar(&s.SkipLost, "skip-lost", false, "with --republish, give up what is neither here nor on --old-remote")
	flags.StringVar(&s.Durability, "durability", "local", "acknowledge a write once it is on this disk or on the remote: `local|remote`")
	duration(&s.PublishEvery, "publish-every", time.Second, "publish at most this often; longer means fewer requests and more lag")
	duration(&s.MaxStaleness, "max-staleness", 0, "under remote durability, answer reads from a state up to this old without asking the remote")
	flags.Var(human.SizeFlag(&s.CacheSize), "cache-size", "keep at most this much content here, and the rest on the remote only")
	flags.BoolVar(&s.KeepAll, "keep-all", false, "keep a whole copy of every bucket and its history here, also of what other gateways write")
	flags.BoolVar(&s.ReadOnly, "read-only", false, "refuse every change, and write nothing to the remote")
	duration(&s.Grace, "grace", 24*time.Hour, "how long pruned content stays on the remote")
	duration(&s.LifecycleInterval, "lifecycle-interval", time.Hour, "how often lifecycle rules run")
	duration(&s.AutoPrune, "auto-prune", 0, "prune this often, such as every 24h")
	flags.StringSliceVar(&s.NoUpkeep, "no-upkeep", nil, "turn off these background `jobs`, of verify, repack, open, free and join")
	duration(&s.VerifyEvery, "verify-every", 7*24*time.Hour, "how often all of this disk is verified and mended in the background")
	duration(&s.CheckpointEvery, "checkpoint-every", 0, "take a checkpoint this often, or with 0 never (default 1h if the data folder is a ZFS dataset, else never)")
	flags.IntVar(&s.CheckpointKeep, "checkpoint-keep", 24, "keep this `number` of checkpoints beside those that are held")
	flags.StringSliceVar(&s.Buckets, "buckets", nil, "make these `buckets` at the start, unless they exist")
	flags.BoolVar(&s.EncryptedDisks, "encrypted-disks", false, "accept requests for SSE-S3 (AES256) and encrypt nothing, because the disk and the remote encrypt by themselves")
	flags.StringVar(&s.Detectors, "detectors", "", "recognise the content types in this `file` too")

	flags.StringVar(&s.TLSCert, "tls-cert", "", "serve TLS with the certificate in this PEM `file`, read again when it changes")
	flags.StringVar(&s.TLSKey, "tls-key", "", "the PEM `file` of the certificate's key")
	flags.StringSliceVar(&s.Domains, "domain", nil, "take BUCKET.`DOMAIN` as a bucket; may be repeated")
	flags.StringVar(&s.Region, "region", "", "the one `region` that clients must name (default any)")
	flags.StringSliceVar(&s.TrustedProxies, "trusted-proxy", nil, "believe X-Forwarded- headers from this address or `range`; may be repeated")
	flags.IntVar(&s.MaxConnections, "max-connections", 4096, "refuse connections past this `number`")
	flags.Var(human.SizeFlag(&s.Memory), "memory", "stay within this much memory, by smaller caches and by making work wait (default the cgroup's limit)")
	duration(&s.StallTimeout, "stall-timeout", time.Minute, "cut off a client that sends and takes nothing for this long")
	duration(&s.StopTimeout, "stop-timeout", 30*time.Second, "how long a stop may drain requests and publish")

	flags.StringVar(&s.accessLog, "access-log", "", "append a line of JSON for each request to this `file`, or - for stdout")
	flags.StringVar(&s.logFormat, "log-format", "text", "the format of the log on stderr: `text|json`")
	flags.StringVar(&s.logLevel, "log-level", "info", "the least level to log: `debug|info|warn|error`")
}

// Secrets returns the settings that are variables only, since every user of a machine can read a command line.
func (s *ServeSettings) Secrets() map[string]*string {
	return map[string]*string{
		"GROVE_ACCESS_KEY": &s.AccessKey, "GROVE_SECRET_KEY": &s.SecretKey, "GROVE_OLD_SECRET_KEY": &s.OldSecretKey,
		"GROVE_REMOTE_ACCESS_KEY": &s.RemoteAccessKey, "GROVE_REMOTE_SECRET_KEY": &s.RemoteSecretKey,
		"GROVE_OLD_REMOTE_ACCESS_KEY": &s.OldRemoteAccessKey, "GROVE_OLD_REMOTE_SECRET_KEY": &s.OldRemoteSecretKey,
		"GROVE_ENCRYPTION_KEY": &s.EncryptionKey, "GROVE_OLD_ENCRYPTION_KEY": &s.OldEncryptionKey,
		"GROVE_CONSOLE_CLIENT_SECRET": &s.ConsoleClientSecret,
	}
}

func variableOf(flag string) string {
	return "GROVE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// complete takes from the environment what the flags left unsaid.
func (s *ServeSettings) complete(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Name != "help" && !flag.Changed && err == nil {
			if err = setFromVariable(flags, flag); err != nil {
				err = fmt.Errorf("%s: %w", variableOf(flag.Name), err)
			}
		}
	})
	if err := cmp.Or(err, s.tidy(flags)); err != nil {
		return err
	}
	if s.CheckpointKeep < 1 || s.MaxConnections < 1 {
		return errors.New("--checkpoint-keep and --max-connections must be at least 1")
	}
	if flags.Changed("checkpoint-every") && s.CheckpointEvery == 0 {
		s.CheckpointEvery = -1
	}
	for name, secret := range s.Secrets() {
		*secret = os.Getenv(name)
	}
	if s.Console == "off" {
		s.Console = ""
	}
	if s.Data, err = cli.DataFolder(s.Data); err != nil {
		return err
	}
	s.Data, err = filepath.Abs(s.Data)
	return err
}
