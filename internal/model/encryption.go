package model

// An EncryptionMode is a kind of S3 server-side encryption; "" is none.
type EncryptionMode string

// The modes, the first two as S3's headers spell them.
const (
	StoreKey    EncryptionMode = "AES256"  // SSE-S3: the store's encryption at rest
	NamedKey    EncryptionMode = "aws:kms" // SSE-KMS: a key derived from the key id, on top
	CustomerKey EncryptionMode = "SSE-C"   // a key that comes with each request
)

// Encryption says how an object is encrypted.
type Encryption struct {
	Mode      EncryptionMode `json:"mode"`
	KeyID     string         `json:"key_id,omitempty"`
	BucketKey bool           `json:"bucket_key,omitempty"`
	Context   string         `json:"-"` // SSE-KMS encryption context, as sent
	Salt      []byte         `json:"-"` // of the key stream; a multipart object has one for each part instead
	KeyCheck  []byte         `json:"-"` // tells the right customer key from a wrong one
}

// HasOwnKey reports whether the content is ciphertext under a key of the
// object's own, so that its chunks mean nothing to another object.
func (e Encryption) HasOwnKey() bool { return e.Mode == NamedKey || e.Mode == CustomerKey }
