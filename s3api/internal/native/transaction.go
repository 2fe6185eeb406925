package native

import (
	"cmp"
	"encoding/hex"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/access/acl"
	"github.com/grove/grove/s3api/internal/objectio"
	"github.com/grove/grove/s3api/internal/objectio/payload"
	"github.com/grove/grove/s3api/internal/s3err"
	"github.com/grove/grove/volumes"
)

const (
	// maxStaged is the limit on one file. There is no multipart upload within a transaction, so it is S3's on an object.
	maxStaged = 5 << 40
	// maxStepsInput holds api.MaxSteps keys of the greatest length, each byte escaped.
	maxStepsInput = 8 << 20
)

var transactionRoutes = []Route{
	replies(api.BeginTransaction, access.Transact, beginTransaction),
	replies(api.StageObject, access.PutObject, stageObject).inTransaction(),
	replies(api.AddSteps, access.UseTransaction, addSteps).inTransaction().limitedTo(maxStepsInput),
	replies(api.CommitTransaction, access.UseTransaction, commitTransaction).inTransaction(),
	replies(api.AbortTransaction, access.UseTransaction, abortTransaction).inTransaction(),
}

func (c *call) transactionOwner() transactionOwner {
	return transactionOwner{Account: c.author.Account, Holder: c.caller.Key.Holder(), Bucket: c.Bucket}
}

func beginTransaction(c *call, _ api.NoBody) (api.Transaction, error) {
	if c.caller.Query.Has("key") {
		return api.Transaction{}, s3err.InvalidArgument.Errorf("a transaction is about a prefix, not a key")
	}
	t, err := c.bucket.Begin(c.Key)
	if err != nil {
		return api.Transaction{}, err
	}
	id, err := c.transactions.Add(c.transactionOwner(), t)
	if err != nil {
		return api.Transaction{}, err
	}
	return api.Transaction{ID: id, Bucket: c.Bucket, Prefix: c.Key, LSN: c.bucket.LSN()}, nil
}

// inTransaction finds the transaction that the path names, and keeps it from being dropped as idle while the handler runs.
func (r Route) inTransaction() Route {
	handle := r.handle
	r.handle = func(c *call) error { return c.useTransaction(func() error { return handle(c) }) }
	return r
}

func (c *call) useTransaction(do func() error) error {
	return c.transactions.Use(c.transactionOwner(), c.param("id"), func(t *volumes.Transaction) error {
		c.transaction = t
		return do()
	})
}

func stageObject(c *call, _ api.NoBody) (api.Staged, error) {
	attributes, err := c.admitStaging()
	if err != nil {
		return api.Staged{}, err
	}
	content, err := payload.Open(c.Request, &c.caller.Identity, objectio.ContentOptions(attributes.Encryption, maxStaged))
	if err != nil {
		return api.Staged{}, err
	}
	return c.stage(content, content.Size(), attributes)
}

// admitStaging returns the attributes of the request's key, if the transaction can take it.
func (c *call) admitStaging() (model.Attributes, error) {
	attributes, err := c.stagedAttributes()
	return attributes, cmp.Or(c.transaction.CheckKey(c.Key), err, c.transactions.CheckRoom(c.Account, c.PartOfMemory(maxOpenMemory, 8)))
}

// stage gives the transaction the content of the request's key, of this size or -1.
func (c *call) stage(content *payload.Reader, size int64, attributes model.Attributes) (api.Staged, error) {
	var staged api.Staged
	staging := volumes.Staging{Size: size, Encryption: attributes.Encryption}
	err := c.transaction.Put(c.Context(), content, staging, func(body *volumes.Body) (volumes.Put, error) {
		staged = api.Staged{Key: c.Key, Size: body.Size, MD5: hex.EncodeToString(body.MD5[:])}
		return volumes.Put{Key: c.Key, Attributes: attributes, Checksum: content.Checksum()}, content.CheckMD5(body.MD5)
	})
	if err != nil {
		return api.Staged{}, err
	}
	return staged, nil
}

// stagedAttributes reads the headers of a PutObject. Those of locks and encryption were refused before.
func (c *call) stagedAttributes() (model.Attributes, error) {
	h, bucket := c.caller.Header, c.bucket.Settings()
	a, malformed := objectio.ReadAttributes(h)
	grants, err := acl.FromHeader(c.Context(), h, c.Keys)
	if err := cmp.Or(malformed, err); err != nil {
		return a, err
	}
	list, refused := grants.ForNewObject(bucket, c.Account)
	a.Owner, a.Grants = list.Owner, list.Grants
	a.Encryption, err = objectio.ChooseEncryption(h, nil, bucket, c.Store.Offers)
	return a, cmp.Or(refused, err)
}

func addSteps(c *call, steps api.Steps) (struct{}, error) {
	switch count := len(steps.Delete) + len(steps.Keep); {
	case count > api.MaxSteps:
		return struct{}{}, fault.TooLarge.Errorf("one request may bring %d steps, and this has %d", api.MaxSteps, count)
	case count > 0:
		if err := c.transactions.CheckRoom(c.Account, c.PartOfMemory(maxOpenMemory, 8)); err != nil {
			return struct{}{}, err
		}
	}
	for _, key := range steps.Delete {
		if err := cmp.Or(c.transaction.CheckKey(key), c.allow(access.DeleteObject, key)); err != nil {
			return struct{}{}, err
		}
	}
	for _, kept := range steps.Keep {
		// Keeping a key needs the right to list, since the commit's outcome tells whether it has this ETag.
		if err := cmp.Or(c.transaction.CheckKey(kept.Key), c.allow(access.ListObjects, c.transaction.Prefix())); err != nil {
			return struct{}{}, err
		}
	}
	for _, kept := range steps.Keep {
		if err := c.transaction.Keep(kept.Key, kept.ETag); err != nil {
			return struct{}{}, err
		}
	}
	for _, key := range steps.Delete {
		if err := c.transaction.Delete(key); err != nil {
			return struct{}{}, err
		}
	}
	return struct{}{}, nil
}

func commitTransaction(c *call, request api.CommitRequest) (model.Outcome, error) {
	if err := c.allow(access.Transact, c.transaction.Prefix()); err != nil {
		return model.Outcome{}, err
	}
	closing := model.Closing{DeleteRest: request.DeleteRest}
	if request.IfLSN != nil {
		if closing.IfLSN = *request.IfLSN; closing.IfLSN == 0 {
			return model.Outcome{}, fault.Precondition.Errorf("no bucket is at LSN 0; a new one is at 1")
		}
	}
	if closing.DeleteRest {
		if err := c.allow(access.TransactDelete, c.transaction.Prefix()); err != nil {
			return model.Outcome{}, err
		}
	}
	outcome, err := c.transaction.Commit(c.Context(), c.author, closing)
	if err == nil {
		c.transactions.Drop(c.param("id"))
	}
	if c.allow(access.ListObjects, c.transaction.Prefix()) != nil {
		outcome.Conceal()
	}
	return outcome, err
}

func abortTransaction(c *call, _ api.NoBody) (struct{}, error) {
	c.transactions.Drop(c.param("id"))
	return struct{}{}, nil
}
