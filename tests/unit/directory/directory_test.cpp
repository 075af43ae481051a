// What a site's documents mean.
#include "site_fixture.hpp"

namespace mcdatad::directory {
namespace {

using Role = RemoteFunction::Role;

std::string transmit_rule(const std::string& conditions, const std::string& value = "true") {
    return "<cp:rule>" + conditions + "<cp:actions><gi:mcdata-allow-transmit-data-in-this-group>" + value +
           "</gi:mcdata-allow-transmit-data-in-this-group></cp:actions></cp:rule>";
}

std::string when(const std::string& conditions) {
    return "<cp:conditions>" + conditions + "</cp:conditions>";
}

std::string identity(const std::string& content) {
    return "<cp:identity>" + content + "</cp:identity>";
}

std::string limit_of(const std::string& bytes) {
    return "<Common><TxRxControl><MaxData1To1>" + bytes + "</MaxData1To1></TxRxControl></Common>";
}

std::string list_entry(const std::string& id) {
    return "<One-to-One-CommunicationListEntry><MCData-ID><uri-entry>" + id +
           "</uri-entry><display-name>N</display-name></MCData-ID></One-to-One-CommunicationListEntry>";
}

TEST(ExampleSite, Loads) {
    Lines warnings;
    const Directory site = Directory::load(EXAMPLE_SITE, {}, warnings);
    EXPECT_EQ(warnings, Lines{});
    EXPECT_EQ(site.service().max_data_size_sds, 100000U);
    EXPECT_EQ(site.service().max_payload_size_sds_cplane, 1000U);
    EXPECT_EQ(site.user("sip:default@example.org"), nullptr);

    const Group* group = site.group("sip:fire-north@example.org");
    ASSERT_NE(group, nullptr);
    EXPECT_TRUE(group->supports_sds);
    EXPECT_EQ(group->max_data_size_sds, 100000U);
    ASSERT_EQ(group->audiences.size(), 1U);
    EXPECT_EQ(described(group->audiences[0].targets),
              (Lines{"sip:1000@ims.example.org sip:dispatch@example.org",
                     "sip:1001@ims.example.org sip:engine1@example.org",
                     "sip:1002@ims.example.org sip:engine2@example.org"}));

    const User* engine = site.user_bound_to("sip:1001@ims.example.org");
    ASSERT_NE(engine, nullptr);
    EXPECT_EQ(engine, site.user("sip:engine1@example.org"));
    EXPECT_EQ(group->audiences[0].targets[1].owner, engine->index);
    EXPECT_EQ(engine->client_ids[0], "urn:uuid:5b0c1c52-7a0e-4c0e-9a51-000000001001");
    EXPECT_TRUE(engine->profile->allow_transmit_data);
    EXPECT_EQ(engine->profile->max_data_one_to_one, 10000000U);
    EXPECT_EQ(engine->membership(*group)->max_data_in_single_request, 10000000U);
    EXPECT_TRUE(engine->membership(*group)->may_transmit);
    EXPECT_EQ(site.user("sip:ladder1@example.org")->membership(*group)->affiliated_clients, 0);
}

TEST_F(Site, AbsentItemsHaveTheirDefaults) {
    write_groups(group_element("sip:g@x", {"sip:a@x"}));
    const Directory site = load();
    EXPECT_EQ(site.service().max_data_size_sds, unlimited);
    EXPECT_EQ(site.service().max_payload_size_sds_cplane, std::nullopt);
    const Group& group = site.group_at(0);
    EXPECT_EQ(group.max_data_size_sds, unlimited);
    EXPECT_FALSE(group.disabled || group.preconfigured_use_only || group.supports_sds);
    EXPECT_TRUE(group.allow_short_data_service);
    EXPECT_TRUE(group.audiences.empty());
    const User& user = site.user_at(0);
    EXPECT_FALSE(user.profile->allow_transmit_data);
    EXPECT_TRUE(user.targets.empty());
    EXPECT_FALSE(user.membership(group)->may_transmit);
    EXPECT_EQ(site.group("sip:h@x"), nullptr);
    EXPECT_EQ(site.user_bound_to("sip:a@x"), nullptr);
}

TEST_F(Site, ProtectionThatIsOnIsAWarning) {
    write("service-config.xml", service_document("<signalling-protection>\n<confidentiality-protection>true"
                                                 "</confidentiality-protection></signalling-protection>"));
    load();
    EXPECT_EQ(warnings,
              Lines{"service-config.xml:2: confidentiality-protection is on, but signalling protection "
                    "is not supported: a request with encrypted XML is refused"});
}

TEST_F(Site, GroupSettingsArePlainOrWrapped) {
    write_groups(group_element(
        "sip:g@X", {},
        "<gi:on-network-disabled/><anyExt><gi:preconfigured-group-use-only> 1 "
        "</gi:preconfigured-group-use-only>"
        "</anyExt><gi:mcdata-allow-short-data-service><mcdataBoolean>false</mcdataBoolean>"
        "</gi:mcdata-allow-short-data-service><n:mcdata-on-network-max-data-size-for-SDS "
        "xmlns:n='urn:3gpp:ns:mcpttGroupInfo:1.0'>1<!-- -->2<![CDATA[3]]>&#52;"
        "</n:mcdata-on-network-max-data-size-for-SDS><oxe:supported-services><oxe:service "
        "enabler='urn:other'/>"
        "<oxe:service enabler='urn:urn-7:3gpp-service.ims.icsi.mcdata.sds'/></oxe:supported-services>"));
    const Directory site = load();
    const Group* group = site.group("sip:g@x");
    ASSERT_NE(group, nullptr);
    EXPECT_EQ(group->id, "sip:g@X");
    EXPECT_TRUE(group->disabled);
    EXPECT_TRUE(group->preconfigured_use_only);
    EXPECT_FALSE(group->allow_short_data_service);
    EXPECT_EQ(group->max_data_size_sds, 1234U);
    EXPECT_TRUE(group->supports_sds);
}

TEST_F(Site, ElementInAnotherNamespaceIsIgnoredWithAWarning) {
    write_groups(group_element("sip:g@x", {}, "\n<on-network-disabled/>"));
    EXPECT_FALSE(load().group_at(0).disabled);
    EXPECT_EQ(warnings, Lines{"groups/g.xml:2: 'on-network-disabled' is ignored; the element that is read is "
                              "'on-network-disabled' in namespace 'urn:3gpp:ns:mcpttGroupInfo:1.0'"});
}

TEST_F(Site, MemberIsNamedByMcdataIdAndCountsOnce) {
    write_groups(
        "<list-service uri='sip:g@x'><list><entry uri='sip:ptt@x'><gi:mcdata-mcdata-id uri='sip:a@x'/>"
        "<gi:mcdata-max-data-in-single-request>7</gi:mcdata-max-data-in-single-request></entry>"
        "<entry uri='sip:%61@X'/></list></list-service>" +
        group_element("sip:h@x", {}) + group_element("sip:i@x", {"sip:a@x"}));
    write_subscribers("sip:a@x,sip:1@x,,sip:g@x sip:g@x\n");
    const Directory site = load();
    ASSERT_EQ(site.user_count(), 1U);
    const User& user = site.user_at(0);
    EXPECT_EQ(user.memberships.size(), 2U);
    EXPECT_EQ(user.membership(*site.group("sip:g@x"))->max_data_in_single_request, 7U);
    EXPECT_EQ(user.membership(*site.group("sip:h@x")), nullptr);
    EXPECT_EQ(user.membership(*site.group("sip:i@x"))->max_data_in_single_request, unlimited);
    EXPECT_EQ(described(site.group_at(0).audiences[0].targets), Lines{"sip:1@x sip:a@x"});
}

TEST_F(Site, TransmitPermissionIsTheOrOfMatchingRules) {
    const std::string one_a = "<cp:one id='sip:a@X'/>";
    const std::vector<std::pair<std::string, std::string>> cases{
        {transmit_rule(""), "abc"},
        {transmit_rule(when("")), "abc"},
        {transmit_rule(when("<is-list-member/>")), "abc"},
        {transmit_rule("", "false"), ""},
        {transmit_rule("") + transmit_rule(when(identity(one_a)), "false"), "abc"},
        {transmit_rule(when(identity(one_a))) + transmit_rule(when(identity("<cp:one id='sip:c@y'/>"))),
         "ac"},
        {transmit_rule(when(identity(""))), ""},
        {transmit_rule(when(identity("<cp:many/>"))), "abc"},
        {transmit_rule(when(identity("<cp:many domain='X'/>"))), "ab"},
        {transmit_rule(when(identity(one_a + "<cp:many domain='y'/>"))), "ac"},
        {transmit_rule(when(identity("<cp:many><cp:except id='sip:b@x'/></cp:many>"))), "ac"},
        {transmit_rule(when(identity("<cp:many><cp:except domain='x'/></cp:many>"))), "c"},
        {transmit_rule(when(identity(one_a + "<cp:one id='sip:c@y'/>") + identity("<cp:many domain='y'/>"))),
         "c"},
        {transmit_rule(when("<is-list-member/><cp:sphere value='work'/>")), ""},
        {transmit_rule("<conditions>" + identity(one_a) + "</conditions>"), "a"},
    };
    for (const auto& [rules, expected] : cases) {
        write_groups(group_element("sip:g@x", {"sip:a@x", "sip:b@x", "sip:c@y"},
                                   "<cp:ruleset>" + rules + "</cp:ruleset>"));
        const Directory site = load();
        std::string allowed;
        for (std::size_t index = 0; index < site.user_count(); ++index) {
            const User& user = site.user_at(index);
            allowed += user.memberships[0].may_transmit ? user.id.substr(4, 1) : "";
        }
        EXPECT_EQ(allowed, expected) << rules;
    }
}

TEST_F(Site, RowsOfOneUserAreClients) {
    write_groups(group_element("sip:g@x", {"sip:a&amp;b@x"}) + group_element("sip:h@x", {"sip:a&amp;b@x"}));
    write_subscribers(
        "sip:a&b@x,sip:1@x,URN:C1,sip:g@x\n"
        "sip:a&b@x,sip:1@X,urn:c2,sip:g@x\n"
        "sip:a&b@x,tel:+1-555,,sip:h@x\n"
        "sip:a&b@x,sip:1@x,urn:c1,sip:h@x\n");
    const Directory site = load();
    const User* user = site.user_bound_to("tel:+1555");
    ASSERT_NE(user, nullptr);
    EXPECT_EQ(Lines(user->client_ids.begin(), user->client_ids.end()), (Lines{"urn:c1", "urn:c2", ""}));
    const Lines both{"sip:1@x sip:a&amp;b@x", "tel:+1-555 sip:a&amp;b@x"};
    EXPECT_EQ(described(user->targets), both);
    EXPECT_EQ(user->memberships[0].affiliated_clients, 0b011);
    EXPECT_EQ(user->memberships[1].affiliated_clients, 0b101);
    EXPECT_EQ(described(site.group_at(0).audiences[0].targets), Lines{both[0]});
    EXPECT_EQ(described(site.group_at(1).audiences[0].targets), both);
}

TEST_F(Site, BindingsOfOneClientShareItsAffiliations) {
    write_groups(group_element("sip:g@x", {"sip:a@x"}));
    write_subscribers("sip:a@x,sip:1@x,urn:c1,\nsip:a@x,sip:2@x,,\nsip:a@x,sip:3@x,urn:c1,sip:g@x\n");
    EXPECT_EQ(load().user_at(0).memberships[0].affiliated_clients, 0b101);
}

TEST_F(Site, SixteenClientsFitAndSeventeenDoNot) {
    write_groups(group_element("sip:g@x", {"sip:a@x"}));
    std::string rows;
    for (int client = 0; client < 16; ++client) {
        rows += "sip:a@x,sip:1@x,urn:c" + std::to_string(client) + ",sip:g@x\n";
    }
    write_subscribers(rows + "sip:a@x,sip:1@x,urn:c0,\n");
    EXPECT_EQ(load().user_at(0).memberships[0].affiliated_clients, 0xffff);
    write_subscribers(rows + "sip:a@x,sip:1@x,urn:c16,\n");
    EXPECT_EQ(fault(), "subscribers.csv:18: sip:a@x has more than 16 clients");
}

TEST_F(Site, AffiliationOfANonMemberHasNoEffect) {
    write_groups(group_element("sip:g@x", {}));
    write_subscribers("sip:a@x,sip:1@x,,sip:g@x\n");
    const Directory site = load();
    EXPECT_TRUE(site.user_at(0).memberships.empty());
    EXPECT_TRUE(site.group_at(0).audiences.empty());
    EXPECT_EQ(warnings,
              Lines{"subscribers.csv:2: sip:a@x is not a member of sip:g@x; the affiliation has no effect"});
}

TEST_F(Site, WarningsAreBounded) {
    write_groups(group_element("sip:g@x", {}));
    std::string rows;
    for (int row = 0; row < 130; ++row) {
        rows += "sip:a@x,sip:1@x,,sip:g@x\n";
    }
    write_subscribers(rows);
    load();
    ASSERT_EQ(warnings.size(), 101U);
    EXPECT_EQ(warnings.back(), " warnings not shown: 30");
}

TEST_F(Site, RemoteUsersJoinTheirFunctionsAudience) {
    remotes = {{Role::controlling, "sip:cf@y", 0, {.identities = {}, .domains = {"y"}}, {}},
               {Role::terminating, "sip:tf@y", 0, {}, {.identities = {}, .domains = {"y"}}}};
    write_groups(group_element("sip:g@x", {"sip:b@y", "sip:c@y", "sip:a@x"}));
    write_subscribers(
        "sip:b@y,,urn:c1,sip:g@x\nsip:b@y,sip:2@y,urn:c2,sip:g@x\nsip:c@y,,,\nsip:a@x,sip:1@x,,sip:far@y "
        "sip:g@x\n");
    const Directory site = load();
    const auto audiences = site.group_at(0).audiences;
    ASSERT_EQ(audiences.size(), 2U);
    EXPECT_EQ(audiences[0].remote, nullptr);
    EXPECT_EQ(described(audiences[0].targets), Lines{"sip:1@x sip:a@x"});
    EXPECT_EQ(audiences[1].remote, &site.remotes()[1]);
    EXPECT_EQ(described(audiences[1].targets), Lines{"sip:tf@y sip:b@y"});
    EXPECT_EQ(audiences[1].targets[0].owner, site.user("sip:b@y")->index);
    EXPECT_EQ(site.user_bound_to(""), nullptr);
    EXPECT_EQ(warnings, Lines{});
}

TEST(RemoteFunctions, ClosestCoverageWins) {
    const Coverage everyone{{}, {}, true};
    const Coverage domain{{}, {"y"}, false};
    const Coverage named{{"sip:a@y"}, {}, false};
    const std::vector<RemoteFunction> remotes{{Role::terminating, "sip:0@r", 0, {}, everyone},
                                              {Role::terminating, "sip:1@r", 0, {}, domain},
                                              {Role::terminating, "sip:2@r", 0, {}, domain},
                                              {Role::terminating, "sip:3@r", 0, {}, named},
                                              {Role::controlling, "sip:4@r", 0, domain, named}};
    EXPECT_EQ(terminator_of(remotes, "tel:+1"), &remotes[0]);
    EXPECT_EQ(terminator_of(remotes, "sip:b@y:5060"), &remotes[1]);
    EXPECT_EQ(terminator_of(remotes, "sip:a@y"), &remotes[3]);
    EXPECT_EQ(controller_of_group(remotes, "sip:g@y"), &remotes[4]);
    EXPECT_EQ(controller_of_group(remotes, "sip:g@sub.y"), nullptr);
    EXPECT_EQ(controller_of_caller(remotes, "sip:a@y"), &remotes[4]);
    EXPECT_EQ(controller_of_caller(remotes, "sip:b@y"), nullptr);
}

TEST_F(Site, ProfileBelongsToItsMcdataUserId) {
    write(
        "profiles/a.xml",
        profile_document(
            "sip:other@x",
            "<Common><MCDataUserID><uri-entry>sip:a@x</uri-entry></MCDataUserID><One-to-One-Communication>" +
                list_entry("sip:z@X") + list_entry("sip:b@x") + list_entry("sip:z@x") +
                "</One-to-One-Communication></"
                "Common><OnNetwork><anyExt><IncomingOne-to-OneCommunicationList>" +
                list_entry("sip:c@x") +
                "</IncomingOne-to-OneCommunicationList></anyExt></OnNetwork><cp:ruleset><cp:rule><cp:actions>"
                "<allow-transmit-data>true</allow-transmit-data><anyExt>"
                "<allow-one-to-one-communication-from-any-user>true"
                "</allow-one-to-one-communication-from-any-user></anyExt></cp:actions></cp:rule></"
                "cp:ruleset>"));
    const Directory site = load();
    ASSERT_EQ(site.user_count(), 1U);
    EXPECT_EQ(site.user_at(0).id, "sip:a@x");
    const Profile& profile = *site.user_at(0).profile;
    EXPECT_EQ(profile.one_to_one_targets, (Lines{"sip:b@x", "sip:z@x"}));
    EXPECT_EQ(profile.one_to_one_callers, Lines{"sip:c@x"});
    EXPECT_TRUE(profile.allow_transmit_data);
    EXPECT_TRUE(profile.allow_one_to_one_from_any_user);
}

TEST_F(Site, OneProfileIsChosenForEachUser) {
    const std::string off = "<Status>false</Status>";
    const std::string preselected = "<Pre-selected-indication/>";
    write("profiles/default.xml", profile_document("", limit_of("9")));
    write("profiles/a1.xml", profile_document("sip:a@x", limit_of("1")));
    write("profiles/a2.xml", profile_document("sip:a@x", limit_of("2")));
    write("profiles/b1.xml", profile_document("sip:b@x", off + preselected + limit_of("4")));
    write("profiles/b2.xml", profile_document("sip:b@x", limit_of("5")));
    write("profiles/c1.xml", profile_document("sip:c@x", off + limit_of("6")));
    write("profiles/c2.xml", profile_document("sip:c@x", off + limit_of("7")));
    write("profiles/e.xml", profile_document("sip:e@x", limit_of("10000000000")));
    write_subscribers("sip:d@x,sip:4@x,,\n");
    EXPECT_EQ(
        fault(),
        "profiles/a2.xml:1: ambiguous profile: a1.xml also serves sip:a@x; exactly one of them must have "
        "Pre-selected-indication");

    write("profiles/a3.xml", profile_document("sip:a@x", preselected + limit_of("3")));
    const Directory site = load();
    EXPECT_EQ(site.user("sip:a@x")->profile->max_data_one_to_one, 3U);
    EXPECT_EQ(site.user("sip:b@x")->profile->max_data_one_to_one, 5U);
    EXPECT_EQ(site.user("sip:c@x")->profile->max_data_one_to_one, unlimited);
    EXPECT_EQ(site.user("sip:d@x")->profile->max_data_one_to_one, 9U);
    EXPECT_EQ(site.user("sip:e@x")->profile->max_data_one_to_one, unlimited);
}

TEST_F(Site, ProfileGovernsAuthorisationAndAffiliation) {
    write("profiles/a.xml",
          profile_document(
              "sip:a@x",
              "<OnNetwork><MaxAffiliationsN2>0</MaxAffiliationsN2><ImplicitAffiliations>"
              "<entry><uri-entry>sip:h@X</uri-entry></entry><entry><uri-entry>sip:g@x</uri-entry></entry>"
              "</ImplicitAffiliations><anyExt><user-max-simultaneous-authorizations>2"
              "</user-max-simultaneous-authorizations></anyExt></OnNetwork>"
              "<cp:ruleset><cp:rule><cp:actions><allow-request-affiliated-groups>true"
              "</allow-request-affiliated-groups></cp:actions></cp:rule></cp:ruleset>"));
    write("profiles/b.xml",
          profile_document("sip:b@x",
                           "<cp:ruleset><cp:rule><cp:actions><allow-request-to-affiliate-other-users>true"
                           "</allow-request-to-affiliate-other-users></cp:actions></cp:rule></cp:ruleset>"));
    const Directory site = load();
    const Profile& a = *site.user("sip:a@x")->profile;
    EXPECT_EQ(a.max_affiliations, 0U);
    EXPECT_EQ(a.implicit_groups, (Lines{"sip:h@X", "sip:g@x"}));
    EXPECT_EQ(a.max_authorisations, 2U);
    EXPECT_TRUE(a.allow_watching_others);
    EXPECT_FALSE(a.allow_affiliating_others);
    const Profile& b = *site.user("sip:b@x")->profile;
    EXPECT_EQ(b.max_affiliations, unlimited);
    EXPECT_EQ(b.implicit_groups, Lines{});
    EXPECT_FALSE(b.max_authorisations);
    EXPECT_FALSE(b.allow_watching_others);
    EXPECT_TRUE(b.allow_affiliating_others);

    write(
        "profiles/b.xml",
        profile_document("sip:b@x", "<OnNetwork>\n<MaxAffiliationsN2>many</MaxAffiliationsN2></OnNetwork>"));
    EXPECT_TRUE(fault().starts_with("profiles/b.xml:2: ")) << fault();
}

TEST_F(Site, ServiceLimitsSimultaneousAuthorisations) {
    const auto limit_to = [this](const std::string& value) {
        write("service-config.xml", service_document("<anyExt><max-simultaneous-authorizations>" + value +
                                                     "</max-simultaneous-authorizations></anyExt>"));
    };
    EXPECT_EQ(load().service().max_authorisations, unlimited);
    limit_to("3");
    EXPECT_EQ(load().service().max_authorisations, 3U);
    limit_to("-1");
    EXPECT_TRUE(fault().starts_with("service-config.xml:1: ")) << fault();
}

TEST_F(Site, APublishedIndexChoosesAmongEnabledProfiles) {
    const auto write_profile = [this](const std::string& index, const std::string& content) {
        write("profiles/a" + index + ".xml",
              profile_document("sip:a@x' user-profile-index='" + index, content + limit_of(index)));
    };
    write_profile("1", "<Pre-selected-indication/>");
    write_profile("2", "");
    write_profile("3", "<Status>false</Status>");
    write("profiles/default.xml", profile_document("", limit_of("9")));
    Directory site = load();
    EXPECT_EQ(site.profile_of("sip:guest@x", 2).max_data_one_to_one, 9U);

    const std::pair<std::optional<std::uint8_t>, std::uint32_t> cases[] = {{2, 2}, {{}, 1}, {2, 2},
                                                                           {1, 1}, {3, 1},  {4, 1}};
    for (const auto& [index, chosen] : cases) {
        site.set_bindings(identity_from("sip:a@x"), index, {});
        EXPECT_EQ(site.user("sip:a@x")->profile->max_data_one_to_one, chosen);
        EXPECT_EQ(site.profile_in_force("sip:a@x").max_data_one_to_one, chosen);
    }
}

TEST(ExampleSite, HasFileLimits) {
    Lines warnings;
    const Directory site = Directory::load(EXAMPLE_SITE, {}, warnings);
    EXPECT_EQ(site.service().max_data_size_fd, 100000000U);
    EXPECT_EQ(site.service().max_data_size_auto_receive, 1000000U);
    EXPECT_EQ(site.service().default_file_availability, 86400U);
    EXPECT_EQ(site.service().max_file_availability, 604800U);
    const Group& group = site.group_at(0);
    EXPECT_TRUE(group.supports_fd && group.allow_file_distribution);
    EXPECT_EQ(group.max_data_size_fd, 100000000U);
    EXPECT_EQ(group.max_data_size_auto_receive, 1000000U);
}

TEST_F(Site, FileLimitsMayBeAbsentOrBesideTheSizes) {
    write("service-config.xml",
          service_document(
              "<tx-and-rx-control><max-file-availability>9</max-file-availability></tx-and-rx-control>"));
    write_groups(
        group_element("sip:g@x", {"sip:a@x"},
                      "<gi:mcdata-allow-file-distribution>false</gi:mcdata-allow-file-distribution>"));
    const Directory site = load();
    EXPECT_EQ(site.service().max_file_availability, 9U);
    EXPECT_EQ(site.service().max_data_size_fd, unlimited);
    EXPECT_FALSE(site.service().default_file_availability || site.service().max_data_size_auto_receive);
    const Group& group = site.group_at(0);
    EXPECT_FALSE(group.supports_fd || group.allow_file_distribution || group.max_data_size_auto_receive);
    EXPECT_EQ(group.max_data_size_fd, unlimited);
}

TEST_F(Site, BothListsNameUsersWhoseFilesMayBeReleased) {
    write("profiles/a.xml",
          profile_document(
              "sip:a@x",
              "<Common><TxRxControl><TxReleaseList><entry><uri-entry>sip:c@X</uri-entry></entry></"
              "TxReleaseList></TxRxControl>"
              "<FileDistribution><FD-Cancel-List-Entry><MCData-ID><uri-entry>sip:b@x</uri-entry></MCData-ID>"
              "</FD-Cancel-List-Entry></FileDistribution></Common>"));
    const Directory site = load();
    EXPECT_EQ(site.profile_in_force("sip:a@x").releasable_users, (Lines{"sip:b@x", "sip:c@x"}));
    EXPECT_EQ(site.profile_in_force("sip:nobody@x").releasable_users, Lines{});
}

TEST_F(Site, TimeLimitsAreXmlDurations) {
    const auto write_limit = [this](const std::string& text) {
        write("profiles/a.xml", profile_document("sip:a@x", "<Common><TxRxControl><MaxTime1To1>" + text +
                                                                "</MaxTime1To1></TxRxControl></Common>"));
    };
    for (const auto& [text, seconds] :
         std::vector<std::pair<std::string, std::uint32_t>>{{"PT10M", 600},
                                                            {"P1M", 2'592'000},
                                                            {"P1DT1H1M1.5S", 90'062},
                                                            {"PT0S", unlimited},
                                                            {"P200Y", unlimited}}) {
        write_limit(text);
        EXPECT_EQ(load().profile_in_force("sip:a@x").max_seconds_one_to_one, seconds) << text;
    }
    for (const std::string text : {"600", "P", "PT", "P10S", "PT1S1M", "-PT1S"}) {
        write_limit(text);
        EXPECT_EQ(fault(),
                  "profiles/a.xml:1: MaxTime1To1 is '" + text + "'; expected a duration such as PT10M");
    }
}

TEST_F(Site, AnEmergencyRightMayBeTiedToOneGroup) {
    write("profiles/a.xml",
          profile_document(
              "sip:a@x",
              "<anyExt><allow-emergency-group-call>true</allow-emergency-group-call>"
              "<allow-imminent-peril-call>true</allow-imminent-peril-call><MCData-group-call><EmergencyCall>"
              "<entry entry-info='DedicatedGroup'><uri-entry>sip:g@X</uri-entry></entry>"
              "</EmergencyCall></MCData-group-call></anyExt>"));
    const Directory site = load();
    const EmergencyRights& rights = site.profile_in_force("sip:a@x").emergency;
    EXPECT_TRUE(rights.group_emergency.covers("sip:g@x"));
    EXPECT_FALSE(rights.group_emergency.covers("sip:h@x"));
    EXPECT_TRUE(rights.imminent_peril.covers("sip:h@x"));
    EXPECT_FALSE(rights.group_alert.covers("sip:g@x"));
}

TEST_F(Site, APriorityIsTwoTokens) {
    const auto write_priority = [this](const std::string& level) {
        write("service-config.xml",
              service_document("<emergency-resource-priority><resource-priority-namespace>mcpttp</"
                               "resource-priority-namespace>"
                               "<resource-priority-priority>" +
                               level + "</resource-priority-priority></emergency-resource-priority>"));
    };
    write_priority("15");
    EXPECT_EQ(load().service().emergency_priority, "mcpttp.15");
    write_priority("15&#10;To: x");
    EXPECT_EQ(fault(),
              "service-config.xml:1: emergency-resource-priority needs a resource-priority-priority that is "
              "one word with no dot");
}

TEST_F(Site, FilesComeAndGo) {
    Directory site = load();
    for (unsigned number = 0; number < 100; ++number) {
        site.add_file(std::to_string(number), "sip:a@x", number);
    }
    site.remove_file("7");
    EXPECT_EQ(site.file("7"), nullptr);
    ASSERT_NE(site.file("70"), nullptr);
    EXPECT_EQ(site.file("70")->size, 70U);
    EXPECT_EQ(site.file("70")->uploader, "sip:a@x");
}

}  // namespace
}  // namespace mcdatad::directory
