"""A broker with an authorizer."""

from kafka.admin import (
    ACL,
    ACLFilter,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourcePatternFilter,
    ResourceType,
)

from tests.servers.kafka import Broker
from tests.support import free_port, wait_for

USERS, PASSWORD = (
    ("run", "feed", "relearn", "plan", "retire", "check", "report", "serve", "note", "allocate", "uplift"),
    "correct-horse",
)


class GuardedBroker(Broker):
    """At `address` anyone may do anything. With `rig.configure(kafka=broker.login)`, only what `allow` has granted."""

    def __init__(self, folder, *properties):
        guarded = f"127.0.0.1:{free_port()}"
        module = "org.apache.kafka.common.security.plain.PlainLoginModule"
        users = " ".join(f'user_{user}="{PASSWORD}"' for user in USERS)
        super().__init__(
            folder,
            "sasl.enabled.mechanisms=PLAIN",
            f"listener.name.sasl_plaintext.plain.sasl.jaas.config={module} required {users};",
            "listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT",
            "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users=User:ANONYMOUS",
            *properties,
            listeners=f"SASL_PLAINTEXT://{guarded}",
        )
        self.logins = {
            user: {"brokers": guarded, "security": {"mechanism": "PLAIN", "username": user, "password": PASSWORD}}
            for user in USERS
        }
        self.login = self.logins["run"]

    def allow(self, kind, name, *operations, prefixed=False, user="run"):
        """For example `allow("TOPIC", "scada", "READ", "DESCRIBE_CONFIGS")`."""
        match = ACLResourcePatternType.PREFIXED if prefixed else ACLResourcePatternType.LITERAL
        who, what, allowed = (f"User:{user}", "*"), (ResourceType[kind], name, match), ACLPermissionType.ALLOW
        rights = [ACL(*who, ACLOperation[operation], allowed, ResourcePattern(*what)) for operation in operations]
        granted = ACLFilter(*who, ACLOperation.ANY, allowed, ResourcePatternFilter(*what))
        with self.admin() as admin:
            assert not admin.create_acls(rights)["failed"]
            wait_for(lambda: set(rights) <= set(admin.describe_acls(granted)[0]), "the rights to apply")
