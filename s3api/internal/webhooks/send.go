package webhooks

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"syscall"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/keys"
)

const (
	// maxReply bounds a reply's headers, and what is read of its body so that the connection can be used again.
	maxReply = 64 << 10
	// bodyWait is how long that reading may take. The request's context would not end that of a reply that switches protocols.
	bodyWait = 50 * time.Millisecond
)

// A Sender posts events. It is safe for concurrent use.
type Sender struct {
	keys   *keys.Registry
	region string
	client http.Client
}

// NewSender returns a sender that follows no redirect and uses no proxy, so that events go only where an operator has said.
func NewSender(registry *keys.Registry, region string) *Sender {
	return &Sender{keys: registry, region: region, client: http.Client{
		Transport:     &http.Transport{MaxResponseHeaderBytes: maxReply, IdleConnTimeout: 30 * time.Second, DisableCompression: true, TLSHandshakeTimeout: 10 * time.Second},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Send succeeds if the webhook answers with a status of 2xx before ctx ends. Its errors hold no part of the URL or the reply's text.
func (s *Sender) Send(ctx context.Context, to model.Webhook, e model.Event) error {
	target, err := TargetOf(ctx, s.keys, to)
	if err != nil {
		return err
	}
	body, err := encode(e, s.region)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target.URL, bytes.NewReader(body))
	if err != nil {
		return errors.New("its URL is malformed")
	}
	now := strconv.FormatInt(time.Now().Unix(), 10)
	request.Header = http.Header{
		"Content-Type": {"application/json"}, "User-Agent": {"Grove"},
		"Webhook-Id": {e.ID}, "Webhook-Timestamp": {now}, "Webhook-Signature": {sign(target.Key, e.ID, now, body)},
		"Idempotency-Key": nil, // It is not sent, but lets the transport try again if an idle connection was closed.
	}
	reply, err := s.client.Do(request)
	if err != nil {
		return errors.New(causeOf(err))
	}
	defer reply.Body.Close()
	defer time.AfterFunc(bodyWait, func() { _ = reply.Body.Close() }).Stop()
	_, _ = io.CopyN(io.Discard, reply.Body, maxReply)
	switch reply.StatusCode / 100 {
	case 2:
		return nil
	case 3:
		return fmt.Errorf("it answers with the status %d, and redirects are not followed", reply.StatusCode)
	}
	return fmt.Errorf("it answers with the status %d", reply.StatusCode)
}

// sign follows version 1 of Standard Webhooks.
func sign(key []byte, id, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(id + "." + timestamp + "."))
	mac.Write(body)
	return "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

// causeOf uses none of an error's own text, which names the URL or its host.
func causeOf(err error) string {
	if _, is := errors.AsType[*net.DNSError](err); is {
		return "the name of its host does not resolve"
	}
	if _, is := errors.AsType[*tls.CertificateVerificationError](err); is {
		return "its certificate is expired, for another host, or from an authority that this machine does not trust"
	}
	if errno, is := errors.AsType[syscall.Errno](err); is {
		return "it cannot be reached: " + errno.Error()
	}
	if timeout, is := errors.AsType[net.Error](err); is && timeout.Timeout() {
		return "it does not answer in time"
	}
	if errors.Is(err, http.ErrSchemeMismatch) {
		return "its URL says https, and it answers without TLS"
	}
	return "it breaks off the connection, or its answer is not HTTP or has too many headers"
}
