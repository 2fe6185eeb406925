package exchange

import (
	"net/http"
	"strconv"
	"time"
)

// writeStep is how much a client must take within each stall timeout, where the
// connection does not watch its progress more closely: on HTTP/2, or without Prepare.
const writeStep = 128 << 10

// Started reports whether the status has been sent, so that it cannot change.
func (x *Exchange) Started() bool { return x.Status != 0 }

// WriteHeader sends the status, once.
func (x *Exchange) WriteHeader(status int) {
	if x.Started() {
		return
	}
	x.Status = status
	x.body.renew() // net/http drains what is left of the body before it replies
	x.writer.WriteHeader(status)
}

// Begin sends the status of a reply whose body will have length bytes.
func (x *Exchange) Begin(status int, length int64) {
	x.Set("Content-Length", strconv.FormatInt(length, 10))
	x.WriteHeader(status)
	if x.Request.Method != http.MethodHead {
		x.cork(length)
	}
}

// Send writes a whole reply.
func (x *Exchange) Send(status int, contentType string, data []byte) error {
	x.Set("Content-Type", contentType)
	x.Begin(status, int64(len(data)))
	if x.Request.Method == http.MethodHead {
		return nil
	}
	_, err := x.Write(data)
	return err
}

// Write sends bytes of the body, giving the client the stall timeout anew for each step.
func (x *Exchange) Write(p []byte) (n int, err error) {
	x.WriteHeader(http.StatusOK)
	for n < len(p) && err == nil {
		var step int
		x.beforeWrite()
		step, err = x.writer.Write(p[n:min(n+writeStep, len(p))])
		x.afterWrite(err)
		n += step
	}
	x.BytesOut += int64(n)
	return n, err
}

// Flush sends what is buffered.
func (x *Exchange) Flush() error {
	x.WriteHeader(http.StatusOK)
	x.beforeWrite()
	err := x.control.Flush()
	x.afterWrite(err)
	return err
}

func (x *Exchange) beforeWrite() { _ = x.control.SetWriteDeadline(time.Now().Add(x.stall)) }

func (x *Exchange) afterWrite(err error) {
	x.broken = x.broken || err != nil
	if x.timersRunWhileIdle() {
		_ = x.control.SetWriteDeadline(time.Time{})
	}
}

func (x *Exchange) finish() {
	x.WriteHeader(http.StatusOK)
	if x.corked != nil {
		_ = x.Flush() // into the held bytes
		x.corked.release()
	} else if !x.broken {
		x.beforeWrite() // for the last flush, which is net/http's
	}
}
