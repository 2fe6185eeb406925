package cli

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"

	"github.com/aws/aws-sdk-go-v2/credentials"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/discovery"
	"github.com/grove/grove/internal/peer"
	"github.com/grove/grove/internal/typed"
	grove "github.com/grove/grove/s3api/client"
)

// DataFolder returns the folder that was given as --data, or else that of GROVE_DATA, or else the default.
func DataFolder(given string) (string, error) {
	if dir := Path(cmp.Or(given, os.Getenv("GROVE_DATA"))); dir != "" {
		return dir, nil
	}
	return DefaultData()
}

// DefaultData returns the data folder of a gateway that was given none.
func DefaultData() (string, error) {
	if base := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(base) {
		return filepath.Join(base, "grove"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("there is no default data folder, as %w; give one as --data", err)
	}
	if runtime.GOOS == "darwin" {
		return filepath.Join(home, "Library", "Application Support", "grove"), nil
	}
	return filepath.Join(home, ".local", "share", "grove"), nil
}

// A Target is a gateway and a key for it.
type Target struct {
	Endpoint string `json:"endpoint"`
	Region   string `json:"region"`
	discovery.Key
	SessionToken string `json:"session_token,omitempty"`
}

var errOnlyRole = errors.New(roleVariable + " names a role, which has no key to print")

// A location is where a gateway was found.
type location struct {
	endpoint, region string
	url              *url.URL // the endpoint, parsed
	keyFolder        string   // the data folder, if that has the gateway's root key
}

// locate finds the gateway by --endpoint, --data, GROVE_ENDPOINT, GROVE_DATA or the default folder, in that order.
func (a *App) locate() (location, error) {
	at := location{endpoint: typed.Trim(a.endpoint)}
	if a.data == "" {
		at.endpoint = cmp.Or(at.endpoint, Variable("GROVE_ENDPOINT"))
	}
	dir := Path(cmp.Or(a.data, os.Getenv("GROVE_DATA")))
	if dir == "" && (at.endpoint == "" || isLoopback(at.endpoint)) { // The default folder's key is for no other machine.
		dir, _ = DefaultData() // Without a folder no gateway is found, which is reported below.
	}
	notice, err := discovery.Notice{}, fs.ErrNotExist
	if dir != "" {
		notice, err = discovery.ReadNotice(dir)
	}
	at.region = cmp.Or(notice.Region, Variable("GROVE_REGION"), "us-east-1")
	at.endpoint = cmp.Or(at.endpoint, notice.Endpoint)
	switch {
	case at.endpoint == "" && errors.Is(err, fs.ErrNotExist):
		return at, fmt.Errorf("no gateway has run on %s; start one with `grove serve`, or name one with --data, --endpoint or GROVE_ENDPOINT",
			cmp.Or(dir, "this machine"))
	case at.endpoint == "":
		return at, fmt.Errorf("cannot find the gateway: %w; set GROVE_ENDPOINT, GROVE_ACCESS_KEY and GROVE_SECRET_KEY", err)
	case err == nil && !notice.GivenKey:
		at.keyFolder = dir
	}
	at.url, err = api.ParseEndpoint(at.endpoint)
	return at, err
}

// Endpoint finds the gateway for a request that needs no key.
func (a *App) Endpoint() (*url.URL, error) {
	at, err := a.locate()
	return at.url, err
}

// Target finds the gateway and a key. That is the environment's, or else the
// folder's; with folderFirst, that of a folder given as --data comes first.
func (a *App) Target(folderFirst bool) (Target, error) {
	t := Target{Key: discovery.Key{AccessKey: Variable("GROVE_ACCESS_KEY"), SecretKey: Variable("GROVE_SECRET_KEY")}}
	if (t.AccessKey == "") != (t.SecretKey == "") {
		return t, errors.New("a key needs both GROVE_ACCESS_KEY and GROVE_SECRET_KEY")
	}
	at, err := a.locate()
	t.Endpoint, t.Region = at.endpoint, at.region
	switch {
	case err != nil:
		return t, err
	case at.keyFolder != "" && (t.AccessKey == "" || folderFirst && a.data != ""):
		t.Key, err = discovery.ReadKey(at.keyFolder)
		return t, err
	case t.AccessKey == "" && Variable(roleVariable) != "":
		return t, fmt.Errorf("%w; grove assumes it by itself, and so do AWS's clients once you set AWS_ENDPOINT_URL and AWS_ENDPOINT_URL_STS to %s", errOnlyRole, t.Endpoint)
	case t.AccessKey == "":
		return t, fmt.Errorf("there is no key for the gateway at %s; set GROVE_ACCESS_KEY and GROVE_SECRET_KEY, "+
			"or give its folder as --data if it generated its root key", t.Endpoint)
	}
	t.SessionToken = Variable("GROVE_SESSION_TOKEN")
	return t, nil
}

func isLoopback(endpoint string) bool {
	u, err := url.Parse(endpoint)
	return err == nil && peer.IsLoopback(u.Hostname())
}

func (a *App) client() (*grove.Client, error) {
	target, err := a.Target(false)
	hasRole := errors.Is(err, errOnlyRole)
	if hasRole && Variable(tokenFileVariable) == "" {
		return nil, fmt.Errorf("%s needs %s, the file with the job's OIDC token", roleVariable, tokenFileVariable)
	} else if err != nil && !hasRole {
		return nil, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost, transport.DisableCompression = 32, true
	if bundle := Path(os.Getenv("GROVE_CA_BUNDLE")); bundle != "" {
		pem, err := os.ReadFile(bundle)
		if err != nil {
			return nil, fmt.Errorf("GROVE_CA_BUNDLE: %w", err)
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("GROVE_CA_BUNDLE: %s holds no PEM certificate", bundle)
		}
	}
	config := grove.Config{Endpoint: target.Endpoint, Region: target.Region, Transport: transport}
	if hasRole {
		config.Credentials = assumeRole(target, transport)
	} else {
		config.Credentials = credentials.NewStaticCredentialsProvider(target.AccessKey, target.SecretKey, target.SessionToken)
	}
	return grove.New(config)
}
