package operations

import (
	"cmp"
	"errors"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/access/acl"
	"github.com/grove/grove/s3api/internal/documents"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/exchange/directives"
	"github.com/grove/grove/s3api/internal/operations/listings"
	"github.com/grove/grove/s3api/internal/s3err"
)

const defaultRegion = "us-east-1"

func (s *Service) regionOf(bucket *model.Settings) string {
	return cmp.Or(s.region, bucket.Region, defaultRegion)
}

func listBuckets(c *call) error {
	all, err := c.service.Store.Buckets(c.Context())
	if err != nil {
		return err
	}
	own := slices.DeleteFunc(slices.Clone(all), func(bucket *model.Settings) bool { return !c.caller.Lists(bucket) })
	page, err := listings.Buckets(c.caller.Query, c.Account, own, c.service.regionOf)
	if err != nil {
		return err
	}
	return c.reply(page)
}

// admitCreation tells a key that may not create buckets that its own is there,
// if it could learn so from HeadBucket. rclone creates before every first upload.
func admitCreation(c *call) error {
	if c.directives&directives.Fork != 0 {
		c.asked.Action = access.ForkInto
	}
	denied := admitWithoutBucket(c)
	if denied == nil {
		return nil
	}
	probe := access.Request{Action: access.HeadBucket, Name: c.Bucket}
	if _, err := c.service.Enter(c.Context(), &c.caller, &probe); err == nil && c.caller.Lists(probe.Bucket) {
		return errAlreadyOwned(c.Bucket)
	}
	return denied
}

func errAlreadyOwned(bucket string) error {
	return s3err.BucketAlreadyOwnedByYou.Errorf("you have a bucket named %q already; it is unchanged", bucket)
}

func createBucket(c *call) error {
	if c.asked.Action == access.ForkInto {
		return forkBucket(c)
	}
	settings, err := readNewSettings(c)
	if err != nil {
		return err
	}
	c.bucket, err = c.service.Store.CreateBucket(c.Context(), c.author, settings)
	if errors.Is(err, fault.BucketExists) {
		err = createAgain(c, &settings, err)
	}
	if err == nil {
		c.Set("Location", "/"+c.Bucket)
	}
	return err
}

func readNewSettings(c *call) (model.Settings, error) {
	asked, err := parseBody(c, documents.ParseNewBucket)
	settings := model.Settings{
		Name: c.Bucket, Owner: c.Account, Region: asked.Region, Tags: asked.Tags,
		Ownership: model.Ownership(c.header("X-Amz-Object-Ownership")),
	}
	switch region, namespace := c.service.region, c.header("X-Amz-Bucket-Namespace"); {
	case err != nil:
		return settings, err
	case region != "" && asked.Region != "" && asked.Region != region:
		return settings, s3err.IllegalLocationConstraint.Errorf("this gateway serves the region %q, not %q", region, asked.Region)
	case settings.Ownership != "" && !slices.Contains(documents.Ownerships, settings.Ownership):
		return settings, s3err.InvalidArgument.Errorf("x-amz-object-ownership must be one of %v", documents.Ownerships)
	case namespace != "" && namespace != "global":
		return settings, s3err.NotImplemented.Errorf("Grove has one namespace for all buckets")
	}
	if c.isTrue("X-Amz-Bucket-Object-Lock-Enabled") {
		settings.ObjectLock.Enabled, settings.Versioning = true, model.Enabled
	}
	grants, err := acl.FromHeader(c.Context(), c.caller.Header, c.service.Keys)
	if err == nil {
		settings.Grants, err = grants.ForNewBucket(&settings)
	}
	return settings, err
}

// createAgain succeeds, as S3 does in us-east-1, where the owner asks for what
// it has. S3 would also reset the ACL; a difference is refused here instead.
func createAgain(c *call, asked *model.Settings, taken error) error {
	bucket, err := c.service.Store.Bucket(c.Context(), c.Bucket)
	if err != nil || bucket.Settings().Owner != c.Account {
		return taken
	}
	has := bucket.Settings()
	if c.service.regionOf(has) != defaultRegion || c.service.regionOf(asked) != defaultRegion ||
		!slices.Equal(asked.Grants, has.Grants) || asked.ObjectLock.Enabled && !has.ObjectLock.Enabled ||
		asked.Ownership != "" && asked.Ownership != has.Ownership || asked.Tags != nil && !slices.Equal(asked.Tags, has.Tags) {
		return errAlreadyOwned(c.Bucket)
	}
	c.bucket = bucket
	return nil
}

func headBucket(c *call) error {
	c.Set("X-Amz-Bucket-Region", c.service.regionOf(c.settings()))
	return nil
}

func deleteBucket(c *call) error {
	return c.replyEmpty(http.StatusNoContent, c.bucket.Delete(c.Context(), c.author))
}

func getBucketLocation(c *call) error {
	w := xmlio.Document("LocationConstraint")
	if region := c.service.regionOf(c.settings()); region != defaultRegion {
		w.Chars(region)
	}
	return c.reply(w)
}

// forkBucket is CreateBucket with x-grove-fork, which starts the bucket as another bucket or view.
func forkBucket(c *call) error {
	name := strings.TrimSuffix(strings.TrimPrefix(c.header("X-Grove-Fork"), "s3://"), "/")
	if name == "" {
		return s3err.InvalidArgument.Errorf("x-grove-fork must name a bucket, or a view such as NAME--at-42")
	}
	source, err := c.service.EnterForkSource(c.Context(), &c.caller, c.author.Judge, name)
	if err != nil {
		return err
	}
	asked, err := readNewSettings(c)
	if err != nil {
		return err
	}
	if !reflect.DeepEqual(asked, model.Settings{Name: asked.Name, Owner: asked.Owner, Region: asked.Region}) {
		return s3err.InvalidRequest.Errorf("a fork takes its settings from its source and starts private; set its ACL, tags, lock or ownership afterwards")
	}
	if c.bucket, err = source.History().Fork(c.Context(), c.author, c.Bucket); err == nil {
		c.Set("Location", "/"+c.Bucket)
	}
	return err
}
