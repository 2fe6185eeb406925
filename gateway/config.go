package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/grove/grove/internal/clock"
	"github.com/grove/grove/internal/host"
	"github.com/grove/grove/internal/typed"
)

// Config describes a gateway. Only Data is required. Most fields are the flags
// and variables of `grove serve`, which docs/reference/configuration.md describes, and
// errors call them by those names. A field that is left zero has its default.
type Config struct {
	// Data is the data folder. It is made if need be. One gateway uses it at a time.
	Data string
	// Listen is the HOST:PORT of the S3 API; by default a free port on loopback.
	Listen string
	// Console is the HOST:PORT of the console and the metrics; by default there are none.
	Console string
	// ConsoleHosts are the names, beside localhost and the one in Console, by which a browser may ask for the console.
	ConsoleHosts []string
	// ConsoleRoles name the roles under which people may sign in to the console, through the OIDC
	// issuer of the first role. Each person gets the first role that trusts them.
	ConsoleRoles []string
	// ConsoleClientSecret is the console's client secret at that issuer; by default it has none.
	ConsoleClientSecret string
	// BucketMetrics adds metrics whose labels name buckets and accounts.
	BucketMetrics bool
	// PublicURL is where the console's share links lead; by default to Listen.
	PublicURL string
	// TLSCert and TLSKey name PEM files, which are read again when they change.
	TLSCert, TLSKey string
	// Domains turn on virtual hosts: BUCKET.DOMAIN names a bucket.
	Domains []string
	// Region is the only one that signatures may name; by default any is taken.
	Region string
	// TrustedProxies are the addresses or CIDR ranges whose X-Forwarded- headers are believed.
	TrustedProxies []string
	// MaxConnections bounds the open connections of each listener; by default 4,096.
	// The gateway lowers it to fit its limits on open files and memory.
	MaxConnections int
	// Memory is the memory that the gateway is to stay within, in bytes; by default the limit of its cgroup, if any.
	// It sizes the caches and bounds the work. Go's own soft limit is left to the program that embeds it.
	Memory int64
	// StallTimeout cuts off a client that neither sends nor takes anything; by default a minute.
	StallTimeout time.Duration
	// StopTimeout bounds Stop; by default 30 seconds.
	StopTimeout time.Duration

	// AccessKey and SecretKey are the root key; by default one is generated and kept in Data.
	AccessKey, SecretKey string
	// OldSecretKey is the root secret that SecretKey replaces.
	OldSecretKey string
	// EncryptionKey, of 64 hex digits, turns on encryption at rest.
	EncryptionKey string
	// OldEncryptionKey is the key that EncryptionKey replaces.
	OldEncryptionKey string

	// Remote is s3://BUCKET/PREFIX?endpoint=URL&region=REGION or file:///FOLDER; by default there is none.
	Remote string
	// RemoteAccessKey and RemoteSecretKey are the remote's key; by default the AWS variables and files give it.
	RemoteAccessKey, RemoteSecretKey string
	// Republish makes Start copy the store to Remote, which must be empty and replaces the former remote. Other gateways must be stopped.
	Republish bool
	// OldRemote is the former remote, which Republish fetches from and then closes to writers. Without it, Data must have everything.
	OldRemote string
	// OldRemoteAccessKey and OldRemoteSecretKey are its key; by default it is that of Remote.
	OldRemoteAccessKey, OldRemoteSecretKey string
	// SkipLost lets Republish give up what is neither in Data nor on OldRemote.
	SkipLost bool
	// Durability is "local", the default, or "remote".
	Durability string
	// PublishEvery is the least time between two rounds of publishing; by default a second.
	PublishEvery time.Duration
	// MaxStaleness is how old a read may be under remote durability.
	MaxStaleness time.Duration
	// CacheSize bounds the content in Data, in bytes; by default there is no bound.
	CacheSize int64
	// KeepAll keeps a whole copy of the store in Data, also of what other gateways write later.
	KeepAll bool
	// ReadOnly refuses every change to the store, and writes nothing to the remote.
	ReadOnly bool
	// Grace is how long pruned content stays on the remote; by default a day.
	Grace time.Duration

	// LifecycleInterval is the time between runs of the lifecycle rules; by default an hour.
	LifecycleInterval time.Duration
	// AutoPrune is the time between prunes; by default there are none.
	AutoPrune time.Duration
	// NoUpkeep names the jobs of upkeep that do not run: verify, repack, open, free or join.
	NoUpkeep []string
	// VerifyEvery is the time between rounds of verifying Data in the background; by default a week.
	VerifyEvery time.Duration
	// CheckpointEvery is the time between checkpoints; by default an hour if Data is a ZFS dataset, and else there are none.
	// If it is negative there are none in any case.
	CheckpointEvery time.Duration
	// CheckpointKeep is how many checkpoints stay beside those that are held; by default 24.
	CheckpointKeep int

	// Buckets are made at the start, for the root account, unless they exist.
	Buckets []string
	// EncryptedDisks declares that the disk of Data and the remote encrypt at rest. SSE-S3 then needs no EncryptionKey.
	EncryptedDisks bool

	// Detectors names a file of further content types for search.
	Detectors string

	// Now is the clock of commits, lifecycle rules and schedules, which a test
	// may move. It is not checked against other clocks. Signatures always go by the real one.
	Now func() time.Time
	// Logger takes the gateway's log; by default it is silent.
	Logger *slog.Logger
	// AccessLog, if set, takes one line of JSON for each request.
	AccessLog io.Writer
}

func (c Config) withDefaults() Config {
	// The root's secrets are left to the handler, which must also know them as they were given.
	for _, key := range []*string{
		&c.AccessKey, &c.EncryptionKey, &c.OldEncryptionKey, &c.RemoteAccessKey, &c.RemoteSecretKey, &c.OldRemoteAccessKey, &c.OldRemoteSecretKey,
		&c.ConsoleClientSecret,
	} {
		*key = typed.Trim(*key)
	}
	c.Listen = cmp.Or(c.Listen, "127.0.0.1:0")
	c.MaxConnections = cmp.Or(c.MaxConnections, 4096)
	c.Memory = host.MemoryLimit(c.Memory)
	c.StopTimeout = cmp.Or(c.StopTimeout, 30*time.Second)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	return c
}

// newClock returns the store's clock. The machine's is checked against its uptime, and Now is taken as it is.
func (c Config) newClock() *clock.Clock {
	if c.Now == nil {
		return clock.New(time.Now, clock.Uptime)
	}
	return clock.New(c.Now, nil)
}

// check validates the gateway's own settings. The store validates its own when it opens.
func (c Config) check() error {
	switch {
	case c.Data == "":
		return errors.New("a gateway needs a data folder, as Config.Data")
	case (c.AccessKey == "") != (typed.Trim(c.SecretKey) == ""):
		return errors.New("the root key needs both GROVE_ACCESS_KEY and GROVE_SECRET_KEY; set neither to have one generated")
	case (c.TLSCert == "") != (c.TLSKey == ""):
		return errors.New("TLS needs both --tls-cert and --tls-key")
	case c.OldEncryptionKey != "" && c.EncryptionKey == "":
		return errors.New("GROVE_OLD_ENCRYPTION_KEY needs the key that replaces it in GROVE_ENCRYPTION_KEY")
	case !c.Republish && (c.OldRemote != "" || c.SkipLost):
		return errors.New("--old-remote and --skip-lost are for --republish; give that too, or leave them out")
	case c.ReadOnly && c.AutoPrune > 0:
		return errors.New("--auto-prune changes the store, and --read-only forbids that; give one of them")
	case c.MaxConnections < 0 || c.StallTimeout < 0 || c.StopTimeout < 0 || c.LifecycleInterval < 0 || c.AutoPrune < 0:
		return errors.New("a limit or a duration is negative")
	}
	if _, err := c.publicURL(); err != nil {
		return err
	}
	_, err := c.proxies()
	return cmp.Or(err, c.checkUpkeep(), c.checkBuckets())
}

// upkeepJobs are the names that Config.NoUpkeep takes. The store runs join itself.
var upkeepJobs = []string{"verify", "repack", "open", "free", "join"}

func (c Config) checkUpkeep() error {
	for _, name := range c.NoUpkeep {
		if !slices.Contains(upkeepJobs, name) {
			return fmt.Errorf("--no-upkeep names %q, which is none of %s", name, strings.Join(upkeepJobs, ", "))
		}
	}
	if c.VerifyEvery < 0 {
		return errors.New("--verify-every is negative; --no-upkeep verify turns it off")
	}
	return nil
}

// checkMemory comes before the defaults, since a gateway does its best under a cgroup's limit, however low.
func (c Config) checkMemory() error {
	if c.Memory != 0 && c.Memory < host.LeastMemory {
		return fmt.Errorf("--memory must be at least %dMiB", host.LeastMemory>>20)
	}
	return nil
}

// publicURL is nil if none is set.
func (c Config) publicURL() (*url.URL, error) {
	if c.PublicURL == "" {
		return nil, nil
	}
	u, err := url.Parse(c.PublicURL)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.Path != "" && u.Path != "/" {
		return nil, fmt.Errorf("the public URL %q is not like https://s3.example.com, with no path", c.PublicURL)
	}
	return u, nil
}

func (c Config) proxies() (ranges []netip.Prefix, err error) {
	for _, text := range c.TrustedProxies {
		prefix, err := netip.ParsePrefix(text)
		if address, plainErr := netip.ParseAddr(text); plainErr == nil {
			prefix, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("the trusted proxy %q is neither an IP address nor a range such as 10.0.0.0/8", text)
		}
		ranges = append(ranges, prefix)
	}
	return ranges, nil
}
