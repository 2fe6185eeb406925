package s3err

import (
	"errors"

	"github.com/grove/grove/internal/fault"
)

var codeOfKind = map[fault.Kind]Code{
	fault.Absent:      NotFound,
	fault.Corrupt:     InternalError,
	fault.NewerFormat: InternalError,
	fault.WrongKey:    InternalError,
	fault.Unavailable: ServiceUnavailable,
	fault.DiskFull:    InsufficientStorage,
	fault.SlowDown:    SlowDown,

	fault.Invalid:      InvalidArgument,
	fault.TooLarge:     EntityTooLarge,
	fault.Denied:       AccessDenied,
	fault.Precondition: PreconditionFailed,
	fault.Conflict:     OperationAborted,

	fault.BadBucketName:  InvalidBucketName,
	fault.NoBucket:       NoSuchBucket,
	fault.BucketExists:   BucketAlreadyExists,
	fault.BucketNotEmpty: BucketNotEmpty,
	fault.BucketState:    InvalidBucketState,
	fault.ReadOnly:       ReadOnlyView,
	fault.NoPoint:        NoSuchPoint,
	fault.Pruned:         PointPruned,

	fault.KeyTooLong: KeyTooLong,
	fault.NoKey:      NoSuchKey,
	fault.NoVersion:  NoSuchVersion,
	fault.IsMarker:   MethodNotAllowed,
	fault.Locked:     AccessDenied,

	fault.NoUpload:     NoSuchUpload,
	fault.BadPart:      InvalidPart,
	fault.BadPartOrder: InvalidPartOrder,
	fault.PartTooSmall: EntityTooSmall,
}

// From returns what a client is told about err. The text of an error of no
// kind is for the operator alone.
func From(err error) *Error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	if code, ok := codeOfKind[fault.KindOf(err)]; ok {
		return &Error{Code: code, Message: err.Error()}
	}
	return InternalError.Errorf("the gateway met an unexpected fault; its log has the cause under this request's id")
}
