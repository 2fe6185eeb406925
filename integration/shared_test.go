package integration

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
)

// increment adds a token to the counter by compare-and-swap. The counter is the
// list of its tokens, so that a client that got no answer can see what happened.
func (f *fleet) increment(ctx context.Context, rng *rand.Rand, token string) error {
	for unanswered := false; ctx.Err() == nil; time.Sleep(time.Duration(rng.IntN(10)) * time.Millisecond) {
		read, err := f.pick(rng).Do(ctx, "GET /bkt/counter", nil)
		if err != nil || !read.OK() {
			continue
		}
		if slices.Contains(strings.Fields(string(read.Body)), token) {
			if !unanswered {
				return fmt.Errorf("%s was refused, and yet counted", token)
			}
			return nil
		}
		swap, err := f.pick(rng).Do(ctx, "PUT /bkt/counter", append(read.Body, token+" "...), "If-Match: "+read.Header.Get("ETag"))
		if err == nil && swap.OK() {
			return nil
		}
		unanswered = unanswered || !harness.NeverSent(err) && swap.Status != http.StatusPreconditionFailed
	}
	return fmt.Errorf("%s starved: %w", token, ctx.Err())
}

func TestCompareAndSwapCounterIsExact(t *testing.T) {
	t.Parallel()
	const clients, each = 4, 15
	f := startFleet(t)
	f.clients[0].Must(t, "PUT /bkt/counter", nil)
	f.set(unreliable)
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	var done atomic.Int64
	for id := range clients {
		running.Go(func() {
			rng := rand.New(rand.NewPCG(1, uint64(id)))
			for i := range each {
				if err := f.increment(ctx, rng, fmt.Sprintf("%d-%d", id, i)); err != nil {
					t.Error(err)
					return
				}
				done.Add(1)
			}
		})
	}
	f.killInTurn(t, &done, clients*each)
	running.Wait()
	f.set(testbed.Faults{})
	for _, client := range f.clients {
		tokens := strings.Fields(string(client.Must(t, "GET /bkt/counter", nil).Body))
		if slices.Sort(tokens); len(tokens) != clients*each || len(slices.Compact(slices.Clone(tokens))) != len(tokens) {
			t.Errorf("the counter is at %d, want %d: %v", len(tokens), clients*each, tokens)
		}
	}
}

func TestPartsReachDifferentGateways(t *testing.T) {
	t.Parallel()
	f, ctx, bucket, key := startFleet(t), t.Context(), new("bkt"), new("joined")
	upload, err := f.gateways[0].SDK().CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: bucket, Key: key})
	harness.Check(t, err)
	content := harness.Noise(1, 11*mib)
	pieces, parts := slices.Collect(slices.Chunk(content, 5*mib)), make([]types.CompletedPart, 3)
	harness.Spread(t, 3, 3, func(i int) error {
		reply, err := f.clients[i].Do(ctx, fmt.Sprintf("PUT /bkt/joined?partNumber=%d&uploadId=%s", i+1, *upload.UploadId), pieces[i])
		parts[i] = types.CompletedPart{PartNumber: new(int32(i + 1)), ETag: new(reply.Header.Get("ETag"))}
		return err
	})
	f.gateways[0].Lose()
	_, err = f.gateways[1].SDK().CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: bucket, Key: key, UploadId: upload.UploadId, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
	})
	harness.Check(t, err)
	f.gateways[1].Lose()
	if got := f.clients[2].Must(t, "GET /bkt/joined", nil).Body; !bytes.Equal(got, content) {
		t.Errorf("the object has %d bytes that differ from the parts", len(got))
	}
}

func TestCutOffGatewayServesOnlyWithinItsStaleness(t *testing.T) {
	t.Parallel()
	proxy := testbed.StartServer(t).StartProxy(t, 1)
	strict := harness.New(t, "--durability", "remote").On(proxy.Endpoint, "store").Start().Client()
	lenient := harness.New(t, "--durability", "remote", "--max-staleness", "1h").On(proxy.Endpoint, "store").Start().Client()
	lenient.Must(t, "PUT /bkt", nil)
	lenient.Must(t, "PUT /bkt/key", []byte("value"))
	strict.Must(t, "GET /bkt/key", nil)

	proxy.Set(testbed.Faults{Down: true})
	lenient.Must(t, "GET /bkt/key", nil)
	for _, reply := range []int{strict.Try(t, "GET /bkt/key", nil).Status, lenient.Try(t, "PUT /bkt/other", nil).Status} {
		if reply != http.StatusServiceUnavailable {
			t.Errorf("got %d without the remote", reply)
		}
	}
	await.Until(t, "the gateway says that it is not ready", func() bool { return !strict.Try(t, "GET /_grove/ready", nil).OK() })
	strict.Must(t, "GET /_grove/health", nil)
	proxy.Set(testbed.Faults{})
	await.Until(t, "the gateway is ready again", func() bool { return strict.Try(t, "GET /_grove/ready", nil).OK() })
}
