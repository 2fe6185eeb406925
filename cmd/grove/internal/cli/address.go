package cli

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/grove/grove/internal/api"
)

const scheme = "s3://"

// An Address is an argument of the form s3://BUCKET[/KEY].
type Address struct {
	Bucket string // may name a view, as NAME--at-REF
	Key    string // or a prefix; exactly as typed, with nothing decoded
}

func (a Address) String() string {
	if a.Key == "" {
		return scheme + a.Bucket
	}
	return scheme + a.Bucket + "/" + a.Key
}

// ParseAddress reads s3://BUCKET[/KEY].
func ParseAddress(text string) (Address, error) {
	rest, ok := strings.CutPrefix(text, scheme)
	bucket, key, _ := strings.Cut(rest, "/")
	if !ok || bucket == "" {
		return Address{}, fmt.Errorf("%q is not like s3://BUCKET or s3://BUCKET/KEY", text)
	}
	return Address{Bucket: bucket, Key: key}, nil
}

// ParseBucket reads s3://BUCKET, and refuses a key after it.
func ParseBucket(text string) (string, error) {
	address, err := ParseAddress(text)
	if err == nil && address.Key != "" {
		err = fmt.Errorf("this takes a whole bucket, such as %s%s, and %q names a key", scheme, address.Bucket, text)
	}
	return address.Bucket, err
}

// bucketNames is for hints, so it soon gives up.
func bucketNames(ctx context.Context, client *api.Client) (names []string) {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	status, _ := client.Status(ctx)
	for _, bucket := range status.Buckets {
		names = append(names, bucket.Name)
	}
	return names
}

func (a *App) completeBucket(cmd *cobra.Command, _ []string, typed string) (choices []cobra.Completion, _ cobra.ShellCompDirective) {
	if !strings.Contains(cmd.Use, scheme) {
		return nil, cobra.ShellCompDirectiveDefault
	}
	if client, err := a.client(); err == nil {
		for _, name := range bucketNames(cmd.Context(), client) {
			if strings.HasPrefix(scheme+name, typed) {
				choices = append(choices, scheme+name)
			}
		}
	}
	return choices, cobra.ShellCompDirectiveNoSpace
}
