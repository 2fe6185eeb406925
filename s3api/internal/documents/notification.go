package documents

import (
	"slices"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/s3err"
)

// S3's limits.
const (
	maxNotifications  = 100
	maxNotificationID = 255
	maxFilterValue    = 1024
)

// eventNames are those that a rule may ask for.
var eventNames = []model.EventName{
	"s3:ObjectCreated:*", model.ObjectPut, model.ObjectPosted, model.ObjectCopied, model.UploadCompleted,
	"s3:ObjectRemoved:*", model.ObjectDeleted, model.MarkerCreated,
	"s3:LifecycleExpiration:*", model.ObjectExpired, model.MarkerByExpiry,
	"s3:ObjectTagging:*", model.TagsPut, model.TagsDeleted, model.ACLPut, model.RetentionPut,
	"grove:Release:*", model.ReleaseCreated, model.ReleasePromoted, model.ReleaseRemoved, "grove:Alias:*", model.AliasSet, model.AliasRemoved,

	// These belong to features that are always off, and so never occur.
	"s3:ReducedRedundancyLostObject", "s3:LifecycleTransition", "s3:IntelligentTiering",
	"s3:ObjectRestore:*", "s3:ObjectRestore:Post", "s3:ObjectRestore:Completed", "s3:ObjectRestore:Delete",
	"s3:Replication:*", "s3:Replication:OperationFailedReplication", "s3:Replication:OperationNotTracked",
	"s3:Replication:OperationMissedThreshold", "s3:Replication:OperationReplicatedAfterThreshold",
	"s3:ObjectAnnotation:*", "s3:ObjectAnnotation:Put", "s3:ObjectAnnotation:Delete",
}

func destinationOf(isTopic bool) string {
	if isTopic {
		return "Topic"
	}
	return "Queue"
}

// ParseNotifications reads a notification configuration. It does not look whether the webhooks exist.
func ParseNotifications(data []byte) ([]model.Notification, error) {
	return parse(data, func(root *xmlio.Node) (rules []model.Notification) {
		for _, absent := range []string{"CloudFunctionConfiguration", "EventBridgeConfiguration"} {
			if root.All(absent) != nil {
				root.Refuse(s3err.NotImplemented, "<%s> is not supported; give a webhook's ARN as a queue or a topic", absent)
			}
		}
		for _, isTopic := range []bool{true, false} {
			for _, node := range root.All(destinationOf(isTopic) + "Configuration") {
				rules = append(rules, readNotification(node, isTopic))
			}
		}
		if len(rules) > maxNotifications {
			root.Refuse(s3err.InvalidArgument, "a notification configuration may have at most %d rules", maxNotifications)
			return nil
		}
		for i, rule := range rules {
			for _, earlier := range rules[:i] {
				if rule.ID != "" && rule.ID == earlier.ID {
					root.Refuse(s3err.InvalidArgument, "two rules have the id %q", rule.ID)
				} else if overlap(rule, earlier) {
					root.Refuse(s3err.InvalidArgument, "Configurations overlap: two rules for the webhook %s share a kind of event, and a key could pass both filters", rule.Webhook())
				}
			}
		}
		return rules
	}, "NotificationConfiguration")
}

func readNotification(n *xmlio.Node, isTopic bool) model.Notification {
	rule := model.Notification{ID: n.Child("Id").Text(), ARN: n.Need(destinationOf(isTopic)).Word(), Topic: isTopic}
	if len(rule.ID) > maxNotificationID || !isPlainText(rule.ID) {
		n.Refuse(s3err.InvalidArgument, "a rule's id may have at most %d bytes, and no control characters", maxNotificationID)
	}
	if rule.Webhook() == "" || len(rule.ARN) > maxNotificationID {
		n.Refuse(s3err.InvalidArgument, "%.200q is not the ARN of a webhook, which is like %s; `grove webhook add` prints it", rule.ARN, model.WebhookARN("NAME"))
	}
	for _, event := range n.All("Event") {
		name := model.EventName(event.Word())
		if rule.Events = append(rule.Events, name); !slices.Contains(eventNames, name) {
			n.Refuse(s3err.InvalidArgument, "the event %.100q is not supported for notifications", name)
		}
	}
	if len(rule.Events) == 0 || len(rule.Events) > len(eventNames) {
		n.Refuse(s3err.MalformedXML, "a rule must have 1 to %d of <Event>", len(eventNames))
	}
	for _, node := range n.Child("Filter").Child("S3Key").All("FilterRule") {
		filter := model.Pair{Name: node.Need("Name").Word(), Value: node.Need("Value").Text()}
		switch name := strings.ToLower(filter.Name); {
		case name != "prefix" && name != "suffix":
			n.Refuse(s3err.InvalidArgument, "a filter rule's name must be prefix or suffix, not %.100q", filter.Name)
		case slices.ContainsFunc(rule.Filter, func(p model.Pair) bool { return strings.EqualFold(p.Name, name) }):
			n.Refuse(s3err.InvalidArgument, "a filter may have only one %s rule", name)
		case len(filter.Value) > maxFilterValue:
			n.Refuse(s3err.InvalidArgument, "a filter rule's value may have at most %d bytes", maxFilterValue)
		default:
			rule.Filter = append(rule.Filter, filter)
		}
	}
	return rule
}

// overlap is S3's test, but for each webhook on its own: there is no topic here to pass one event to several.
func overlap(a, b model.Notification) bool {
	either := func(has func(string, string) bool, x, y string) bool { return has(x, y) || has(y, x) }
	return a.Webhook() == b.Webhook() && (slices.ContainsFunc(a.Events, b.Wants) || slices.ContainsFunc(b.Events, a.Wants)) &&
		either(strings.HasPrefix, a.Prefix(), b.Prefix()) && either(strings.HasSuffix, a.Suffix(), b.Suffix())
}

// Notifications writes a notification configuration.
func Notifications(rules []model.Notification) *xmlio.Writer {
	w := xmlio.Document("NotificationConfiguration")
	for _, rule := range rules {
		destination := destinationOf(rule.Topic)
		w.Open(destination+"Configuration").Optional("Id", rule.ID).Text(destination, rule.ARN)
		for _, name := range rule.Events {
			w.Text("Event", string(name))
		}
		if len(rule.Filter) > 0 {
			w.Open("Filter").Open("S3Key")
			for _, filter := range rule.Filter {
				w.Open("FilterRule").Text("Name", filter.Name).Text("Value", filter.Value).Close("FilterRule")
			}
			w.Close("S3Key").Close("Filter")
		}
		w.Close(destination + "Configuration")
	}
	return w
}
