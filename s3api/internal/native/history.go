package native

import (
	"cmp"
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/s3err"
)

var historyRoutes = []Route{
	streams(api.Log, access.ReadHistory, showLog),
	streams(api.Diff, access.ReadHistory, showDiff),
	replies(api.Watch, access.ReadHistory, watch),
	streams(api.ListForks, access.ReadHistory, listForks).refusingViews(),
}

// selection returns the keys that the query names: a key with all that is under it, or a plain prefix.
func (c *call) selection() model.Selection {
	if c.caller.Query.Has("key") {
		return model.SelectPath(c.Key)
	}
	return model.Selection{Prefix: c.Key}
}

// readCount reads a parameter into n, which keeps its value if there is none.
func readCount[N int | uint64](c *call, name string, n *N) error {
	text := c.caller.Query.Get(name)
	if text == "" {
		return nil
	}
	value, err := strconv.ParseUint(text, 10, 64)
	if err != nil || value > math.MaxInt {
		return s3err.InvalidArgument.Errorf("%s must be a whole number, not %.40q", name, text)
	}
	*n = N(value)
	return nil
}

func showLog(c *call, _ api.NoBody, out lines[model.Commit]) error {
	q := model.LogQuery{Selection: c.selection(), MaxChanges: -1, Bookkeeping: c.caller.Query.Get("bookkeeping") == "true"}
	if err := readCount(c, "max_changes", &q.MaxChanges); err != nil {
		return err
	}
	return c.sendLog(q, out)
}

// sendLog bounds a query as the request says, and answers it.
func (c *call) sendLog(q model.LogQuery, out lines[model.Commit]) error {
	q.Judge = c.author.Judge
	err := cmp.Or(readCount(c, "after", &q.After), readCount(c, "before", &q.Before), readCount(c, "limit", &q.Limit))
	if err != nil {
		return err
	}
	return out.sendSeq(func(yield func(model.Commit, error) bool) {
		for commit, err := range c.bucket.History().Log(q) {
			if c.hideSource(commit.Source); !yield(commit, err) {
				return
			}
		}
	})
}

// hideSource takes out the name of a bucket that the caller's key does not reach.
func (c *call) hideSource(source *model.Provenance) {
	if source != nil && !c.caller.Key.ReachesBucket(source.Bucket) {
		source.Bucket = ""
	}
}

func showDiff(c *call, _ api.NoBody, out lines[model.Change]) (err error) {
	from, to, other := c.caller.Query.Get("from"), c.caller.Query.Get("to"), c.caller.Query.Get("from_bucket")
	switch {
	case c.bucket.IsView():
		return s3err.InvalidArgument.Errorf("a diff is of the bucket %s; give its two points as from and to", c.bucket.Settings().Name)
	case (from == "") == (other == ""):
		return s3err.InvalidArgument.Errorf("a diff needs the REF to start from, or else from_bucket")
	case to != "":
		if c.bucket, err = c.bucket.At(to); err != nil {
			return err
		}
	}
	if other == "" {
		return out.sendSeq(c.bucket.History().Diff(from, c.selection()))
	}
	if _, _, isView := model.SplitView(other); isView {
		return s3err.InvalidArgument.Errorf("from_bucket is a live bucket, and %.200q is a view", other)
	}
	base, err := c.open(access.ReadHistory, other, c.Key)
	if err != nil {
		return err
	}
	return out.sendSeq(c.bucket.History().DiffFrom(base, c.selection()))
}

// How long a watch waits for a commit, in seconds.
const (
	defaultWait = 30
	maxWait     = 60
)

func watch(c *call, _ api.NoBody) (model.Feed, error) {
	q, wait := model.FeedQuery{Selection: c.selection(), After: c.caller.Query.Get("after"), Judge: c.author.Judge}, defaultWait
	if err := cmp.Or(readCount(c, "limit", &q.Limit), readCount(c, "wait", &wait)); err != nil {
		return model.Feed{}, err
	}
	q.Wait = time.Duration(min(wait, maxWait)) * time.Second
	feed, err := c.bucket.History().Feed(c.Context(), q)
	if err == nil && len(feed.Commits) > 0 {
		err = c.stillAllowed()
	}
	if err != nil {
		return model.Feed{}, err
	}
	for _, commit := range feed.Commits {
		c.hideSource(commit.Source)
	}
	return feed, nil
}

// stillAllowed refuses a key that was revoked, has expired or was denied by a new policy while its request waited.
func (c *call) stillAllowed() error {
	if err := c.Keys.Recheck(c.Context(), c.caller.Key); errors.Is(err, fault.Absent) {
		return s3err.AccessDenied.Errorf("Access Denied: this key has been revoked")
	} else if err != nil {
		return err
	}
	_, err := c.open(c.route.Action, c.Bucket, c.Key)
	return err
}

func listForks(c *call, _ api.NoBody, out lines[model.Relative]) error {
	if err := c.allow(access.ReadHistory, ""); err != nil {
		return err
	}
	family, err := c.bucket.History().Family(c.Context())
	if err != nil {
		return err
	}
	visible := map[string]bool{}
	for _, relative := range family {
		_, err := c.open(access.ReadHistory, relative.Bucket, "")
		visible[relative.Bucket] = err == nil
	}
	return out.sendSeq(func(yield func(model.Relative, error) bool) {
		for _, relative := range family {
			if relative.Parent != nil && !visible[relative.Parent.Bucket] {
				relative.Parent = nil
			}
			if visible[relative.Bucket] && !yield(relative, nil) {
				return
			}
		}
	})
}
