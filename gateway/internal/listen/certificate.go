package listen

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"
)

// recheck is how often a handshake looks at the files.
const recheck = time.Second

// A Certificate follows a pair of PEM files. While they are unreadable or do not
// match, as in the middle of a renewal, the last good pair stays in use.
type Certificate struct {
	certFile, keyFile string
	logger            *slog.Logger
	config            *tls.Config

	mu        sync.Mutex
	checked   time.Time
	pem       []byte // of the current pair
	current   *tls.Certificate
	complaint string
}

// LoadCertificate fails unless the files hold a good pair now.
func LoadCertificate(certFile, keyFile string, logger *slog.Logger) (*Certificate, error) {
	c := &Certificate{certFile: certFile, keyFile: keyFile, logger: logger}
	c.config = &tls.Config{GetCertificate: c.get, NextProtos: []string{"http/1.1"}, MinVersion: tls.VersionTLS12}
	if _, err := c.load(); err != nil {
		return nil, err
	}
	return c, nil
}

// load compares contents, since a renewal may keep a file's size and time.
func (c *Certificate) load() (changed bool, err error) {
	c.checked = time.Now()
	cert, certErr := os.ReadFile(c.certFile)
	key, keyErr := os.ReadFile(c.keyFile)
	if err := errors.Join(certErr, keyErr); err != nil {
		return false, fmt.Errorf("cannot read --tls-cert and --tls-key: %w", err)
	}
	pem := bytes.Join([][]byte{cert, key}, []byte{0})
	if bytes.Equal(pem, c.pem) {
		return false, nil
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return false, fmt.Errorf("%s and %s are not a PEM certificate and its key: %w", c.certFile, c.keyFile, err)
	}
	c.pem, c.current = pem, &pair
	return true, nil
}

func (c *Certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.checked) < recheck {
		return c.current, nil
	}
	switch changed, err := c.load(); {
	case changed:
		c.complaint = ""
		c.logger.Info("loaded a new TLS certificate", "file", c.certFile)
	case err != nil && err.Error() != c.complaint:
		c.complaint = err.Error()
		c.logger.Warn("keeping the last good TLS certificate", "error", err)
	}
	return c.current, nil
}
