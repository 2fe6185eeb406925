package s3err

import "net/http"

// The codes of signatures, payloads and access.
var (
	AccessDenied                        = Code{"AccessDenied", http.StatusForbidden}
	AccessControlListNotSupported       = Code{"AccessControlListNotSupported", http.StatusBadRequest}
	AuthorizationHeaderMalformed        = Code{"AuthorizationHeaderMalformed", http.StatusBadRequest}
	AuthorizationQueryParametersError   = Code{"AuthorizationQueryParametersError", http.StatusBadRequest}
	BadDigest                           = Code{"BadDigest", http.StatusBadRequest}
	EntityTooLarge                      = Code{"EntityTooLarge", http.StatusBadRequest}
	EntityTooSmall                      = Code{"EntityTooSmall", http.StatusBadRequest}
	IncompleteBody                      = Code{"IncompleteBody", http.StatusBadRequest}
	InvalidAccessKeyID                  = Code{"InvalidAccessKeyId", http.StatusForbidden}
	InvalidArgument                     = Code{"InvalidArgument", http.StatusBadRequest}
	InvalidBucketACLWithObjectOwnership = Code{"InvalidBucketAclWithObjectOwnership", http.StatusBadRequest}
	InvalidDigest                       = Code{"InvalidDigest", http.StatusBadRequest}
	InvalidPolicyDocument               = Code{"InvalidPolicyDocument", http.StatusBadRequest}
	InvalidRequest                      = Code{"InvalidRequest", http.StatusBadRequest}
	MalformedACLError                   = Code{"MalformedACLError", http.StatusBadRequest}
	MalformedPolicy                     = Code{"MalformedPolicy", http.StatusBadRequest}
	MalformedPOSTRequest                = Code{"MalformedPOSTRequest", http.StatusBadRequest}
	MalformedTrailerError               = Code{"MalformedTrailerError", http.StatusBadRequest}
	MaxPostPreDataLengthExceeded        = Code{"MaxPostPreDataLengthExceededError", http.StatusBadRequest}
	MissingContentLength                = Code{"MissingContentLength", http.StatusLengthRequired}
	MissingSecurityHeader               = Code{"MissingSecurityHeader", http.StatusBadRequest}
	NotImplemented                      = Code{"NotImplemented", http.StatusNotImplemented}
	RequestTimeTooSkewed                = Code{"RequestTimeTooSkewed", http.StatusForbidden}
	SignatureDoesNotMatch               = Code{"SignatureDoesNotMatch", http.StatusForbidden}
	UnexpectedContent                   = Code{"UnexpectedContent", http.StatusBadRequest}
	UnresolvableGrantByEmailAddress     = Code{"UnresolvableGrantByEmailAddress", http.StatusBadRequest}
	XAmzContentSHA256Mismatch           = Code{"XAmzContentSHA256Mismatch", http.StatusBadRequest}
)
