#include "mcdatad/classify/classifier.hpp"

#include <gtest/gtest.h>

namespace mcdatad::classify {
namespace {

using codec::MessageType;

const std::string icsi = "urn:urn-7:3gpp-service.ims.icsi.mcdata";
const std::string escaped = "urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata";

std::string accept(const std::string& value) {
    return "Accept-Contact: *;+g.3gpp.icsi-ref=\"" + value + "\";require;explicit\r\n";
}
std::string service(const std::string& value) {
    return "P-Asserted-Service: " + value + "\r\n";
}
const std::string sds = accept(escaped + ".sds") + service(icsi + ".sds");
const std::string fd = accept(escaped + ".fd") + service(icsi + ".fd");

std::optional<Class> classify(Role role, const std::string& lines, std::string_view request_type = {},
                              std::optional<MessageType> signalling = {}) {
    static Classifier classifier;
    const std::string text = lines + "\r\n";
    std::string_view rest = text;
    Scratch scratch(text.size());
    sip::Headers headers;
    EXPECT_FALSE(headers.parse(rest, scratch));
    return classifier.classify({role, headers, request_type, signalling});
}

TEST(Classifier, KnowsAllElevenClasses) {
    EXPECT_EQ(classify(Role::originating, sds), Class::sds_originating);
    EXPECT_EQ(classify(Role::controlling, sds), Class::sds_controlling);
    EXPECT_EQ(classify(Role::terminating, sds), Class::sds_terminating);
    EXPECT_EQ(classify(Role::originating, fd, "group-fd"), Class::fd_originating);
    EXPECT_EQ(classify(Role::controlling, fd, "msf-disc-res"), Class::fd_controlling);
    EXPECT_EQ(classify(Role::terminating, fd, "msf-disc-req"), Class::fd_terminating);
    EXPECT_EQ(classify(Role::originating, fd, "msf-disc-req"), Class::discovery_request_participating);
    EXPECT_EQ(classify(Role::controlling, fd, "msf-disc-req"), Class::discovery_request_controlling);
    EXPECT_EQ(classify(Role::terminating, fd, "msf-disc-res"), Class::discovery_response);
    for (const Role role : {Role::originating, Role::controlling, Role::terminating}) {
        EXPECT_EQ(classify(role, sds, "", MessageType::sds_notification), Class::sds_notification);
        EXPECT_EQ(classify(role, fd, "", MessageType::fd_notification), Class::fd_notification);
    }
}

TEST(Classifier, ReadsTheServiceHeadersHoweverTheyAreWritten) {
    const std::string asserted = service(icsi + ".sds");
    const std::string forms[] = {
        accept(icsi + ".sds") + asserted,
        accept("urn%3Aurn-7:3gpp-service.ims.icsi.mcdata.sds") + asserted,
        accept("urn%3aurn-7%3a3gpp-service.ims.icsi.mcdata.sds") + asserted,
        accept(escaped + ".fd, " + escaped + ".sds") + asserted,
        "a:*;+g.3gpp.mcdata.sds,\r\n * ; +G.3GPP.ICSI-REF = \"" + escaped + ".sds\"\r\n" + asserted,
        accept(escaped + ".sds") + "p-asserted-service: urn:urn-7:other , " + icsi + ".sds\r\n",
    };
    for (const std::string& lines : forms) {
        EXPECT_EQ(classify(Role::originating, lines), Class::sds_originating) << lines;
    }
}

TEST(Classifier, NeedsWholeValuesInBothHeaders) {
    const std::string asserted = service(icsi + ".sds");
    const std::string forms[] = {
        asserted,
        accept(escaped + ".sds"),
        accept(escaped + ".fd") + asserted,
        accept(escaped) + service(icsi),
        accept(escaped + ".sds") + service("other;x=\"a," + icsi + ".sds,b\""),
        accept(escaped + ".sds2") + asserted,
        accept("x" + escaped + ".sds") + asserted,
        accept("!" + escaped + ".sds") + asserted,
        accept(escaped + ".sds") + service(icsi + ".sds.more"),
        accept(escaped + ".sds") + "P-Preferred-Service: " + icsi + ".sds\r\n",
        "Accept-Contact: *;+other=\"" + escaped + ".sds\"\r\n" + asserted,
        "Accept-Contact: *;x=\";+g.3gpp.icsi-ref=\\\"" + escaped + ".sds\\\"\"\r\n" + asserted,
        "Reject-Contact: *;+g.3gpp.icsi-ref=\"" + escaped + ".sds\"\r\n" + asserted,
    };
    for (const std::string& lines : forms) {
        EXPECT_EQ(classify(Role::originating, lines), std::nullopt) << lines;
    }
}

TEST(Classifier, ARequestTypeCannotPoseAsAHeader) {
    EXPECT_EQ(classify(Role::originating, accept(escaped + ".sds"), "x\n2" + icsi + ".sds"), std::nullopt);
    EXPECT_EQ(classify(Role::originating, fd, "msf-disc-req2"), Class::fd_originating);
}

}  // namespace
}  // namespace mcdatad::classify
