package gateway_test

import (
	"context"
	"fmt"
	"os"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/grove/grove/gateway"
)

func ExampleStart() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "grove")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	g, err := gateway.Start(ctx, gateway.Config{Data: dir})
	if err != nil {
		panic(err)
	}
	accessKey, secretKey := g.RootKey()
	client := s3.New(s3.Options{
		BaseEndpoint: aws.String(g.Endpoint()),
		Region:       "us-east-1",
		Credentials:  credentials.NewStaticCredentialsProvider(accessKey, secretKey, ""),
	})
	_, err = client.CreateBucket(ctx, &s3.CreateBucketInput{Bucket: aws.String("fixtures")})
	fmt.Println(err, g.Stop())
	// Output: <nil> <nil>
}
