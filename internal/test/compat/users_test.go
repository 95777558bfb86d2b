package compat

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// Each user tries each command, and must be refused exactly when Redis refuses.
// The words of a refusal changed after Redis 7.0, so only its code is compared.
func TestUsersAsInRedis(t *testing.T) {
	addrs := []string{testkit.Redis(t).Addr, testserver.Start(t, broker.Options{}).Addr().String()}
	for _, rules := range []string{
		"+@all ~a* &news.*", "+@all %R~a* %W~b* allchannels", "+@read +@pubsub allkeys", "+@all -@dangerous -set +config|get ~* -debug",
		"+@string +@scripting +@transaction -@slow +eval +exec ~a*", "+client -client|kill +@keyspace %W~*", "nocommands",
	} {
		var got [2][]string
		for i, addr := range addrs {
			admin, c := testkit.Dial(t, addr), testkit.Dial(t, addr)
			admin.Expect("ACL SETUSER u reset on >pw "+rules, "+OK")
			user := admin.Call("ACL", "GETUSER", "u").Items
			got[i] = []string{user[3].String(), user[7].Text, user[9].Text, c.Call("AUTH", "u", "wrong").String()}
			c.Expect("AUTH u pw", "+OK")
			for command := range strings.SplitSeq("GET a1,GET b1,SET a1 v,SET b1 v,SET b1 v GET,EXISTS b1,EXISTS c1,DEL a1,INCR b2,MGET a1 c1,COPY a1 b3,"+
				"LPUSH b4 x,LPOP b4,KEYS x,FLUSHALL,CONFIG GET x,CONFIG SET x y,CLIENT GETNAME,CLIENT KILL ID 999,PUBLISH news.eu x,PUBLISH other x,"+
				"EVAL return(1) 1 c1,EVAL return(redis.pcall('get','c1').err~=nil) 0,EVAL return(redis.acl_check_cmd('set','a1','v')) 0,"+
				"MULTI,SET c1 v,EXEC,PSUBSCRIBE news.e*,PSUBSCRIBE news.*,SUBSCRIBE other", ",") {
				switch r := c.Call(strings.Fields(command)...); {
				case r.Kind == '-':
					got[i] = append(got[i], command+": "+strings.Fields(r.Text)[0])
				case strings.HasPrefix(command, "EVAL"):
					got[i] = append(got[i], command+": "+r.String())
				}
			}
		}
		assert.Equal(t, got[0], got[1], rules)
	}
}
