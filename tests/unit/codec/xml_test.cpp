#include <gtest/gtest.h>

#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/presence.hpp"
#include "mcdatad/codec/resource_lists.hpp"
#include "mcdatad/codec/xml_reader.hpp"
#include "mcdatad/codec/xml_text.hpp"
#include "support/text_pieces.hpp"

namespace mcdatad::codec {
namespace {

using namespace std::literals;
using testing_support::joined;
using testing_support::repeated;
using Case = std::pair<std::string_view, std::string_view>;

// The fault, or the events as "(space|local attribute=value:text)".
std::string outline_of(std::string_view document) {
    const auto full = [](const XmlName& name) {
        return joined({name.space, name.space.empty() ? "" : "|", name.local});
    };
    Scratch scratch(document.size());
    XmlReader reader(document, scratch);
    std::string outline;
    for (XmlReader::Event event{}; (event = reader.next()) != XmlReader::Event::done;) {
        if (event != XmlReader::Event::start) {
            outline += event == XmlReader::Event::end ? ")" : reader.text();
            continue;
        }
        outline += '(' + full(reader.name());
        for (const XmlAttribute& attribute : reader.attributes()) {
            outline += joined({" ", full(attribute.name), "=", attribute.value});
        }
        outline += ':';
    }
    return reader.fault() ? std::string(reader.fault().reason()) : outline;
}

std::string attributes(std::string_view stem, int count) {
    std::string text;
    while (count-- > 0) {
        text += joined({" ", stem, std::to_string(count), "='u'"});
    }
    return text;
}

TEST(Xml, IsRead) {
    const Case cases[] = {
        {"\xef\xbb\xbf<?xml version='1.0'?><!-- c --><a/> <?p?>\r\n", "(a:)"},
        {"\r\n<?xml version='1.0'?><?xml-stylesheet x?><a></a >", "(a:)"},
        {"<a>1<!-- c -->2<?p d?><![CDATA[<&]]]>]</a>", "(a:12<&]])"},
        {"<a>&amp;&lt;&gt;&quot;&apos;&#65;&#xe9;&#x20AC;&#128658;</a>", "(a:&<>\"'Aé€🚒)"},
        {"<a>1\r\n2\r3&#13;</a>", "(a:1\n2\n3\r)"},
        {"<a b = '\"\r\n\t&#10;>'/>", "(a b=\"  \n>:)"},
        {"<a xmlns='u' b='1'><c xmlns=''/><d/></a>", "(u|a b=1:(c:)(u|d:))"},
        {"<p:a p:b='1' xmlns:p='u'><p:c xmlns:p='v'/><p:d/></p:a>", "(u|a u|b=1:(v|c:)(u|d:))"},
        {"<a xml:lang='de'/>", "(a http://www.w3.org/XML/1998/namespace|lang=de:)"},
    };
    for (const auto& [document, outline] : cases) {
        EXPECT_EQ(outline_of(document), outline) << document;
    }
}

TEST(Xml, IsRefused) {
    const Case cases[] = {
        {"", "XML has no root element"},
        {"<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>", "XML with a DOCTYPE is refused"},
        {"<?xml version='1.0'?><!-- c --><!DOCTYPE a><a/>", "XML with a DOCTYPE is refused"},
        {"<a/><b/>", "Content after the XML root element"},
        {"<a>", "XML ends too early"},
        {"<a><![CDATA[</a>", "XML ends too early"},
        {"<a></ab>", "Mismatched XML end tag"},
        {"<a>\0</a>"sv, "XML is not UTF-8 text"},
        {"<a>\xc0\xbc</a>", "XML is not UTF-8 text"},
        {"<a>\xef\xbf\xbe</a>", "XML is not UTF-8 text"},
        {"<a>&e;</a>", "Malformed XML reference"},
        {"<a>&#0;</a>", "Malformed XML reference"},
        {"<a>&#xD800;</a>", "Malformed XML reference"},
        {"<a>&#4294967361;</a>", "Malformed XML reference"},
        {"<a>]]></a>", "Malformed XML content"},
        {"<a><!-- -- --></a>", "Malformed XML content"},
        {"<a><?p'd'?></a>", "Malformed XML content"},
        {"<a><?xml version='1.0'?></a>", "Malformed XML content"},
        {"<?xml version='1.0'?><?XML x?><a/>", "XML has no root element"},
        {"<é/>", "Malformed XML tag"},
        {"<a b='1'c='2'/>", "Malformed XML tag"},
        {"<a b=1/>", "Malformed XML attribute"},
        {"<a b='<'/>", "Malformed XML attribute"},
        {"<a xmlns:p='u' xmlns:q='u' p:b='1' q:b='2'/>", "Repeated XML attribute"},
        {"<a xmlns='u' xmlns='u'/>", "Repeated XML attribute"},
        {"<a><b xmlns:p='u'/><p:c/></a>", "Undeclared XML prefix"},
        {"<a xmlns:p=''/>", "Malformed XML namespace declaration"},
        {"<a xmlns:xml='u'/>", "Malformed XML namespace declaration"},
    };
    for (const auto& [document, fault] : cases) {
        EXPECT_EQ(outline_of(document), fault) << document;
    }
}

TEST(Xml, LimitsHoldAtTheirBounds) {
    EXPECT_EQ(outline_of(repeated("<a>", 16) + repeated("</a>", 16)),
              repeated("(a:", 16) + repeated(")", 16));
    EXPECT_EQ(outline_of(repeated("<a>", 17) + repeated("</a>", 17)), "XML is nested too deeply");
    EXPECT_TRUE(outline_of("<a" + attributes("b", 16) + "/>").ends_with(" b1=u b0=u:)"));
    EXPECT_EQ(outline_of("<a" + attributes("b", 17) + "/>"), "Too many XML attributes");
    const std::string outer = "<a" + attributes("xmlns:p", 16) + ">";
    EXPECT_EQ(outline_of(outer + repeated("<b" + attributes("xmlns:q", 16) + "/>", 2) + "</a>"),
              "(a:(b:)(b:))");
    EXPECT_EQ(outline_of(outer + "<b" + attributes("xmlns:q", 17) + "/></a>"), "Too many XML namespaces");
}

TEST(Xml, WrittenTextStaysText) {
    Scratch out(100);
    write_xml_text(out, "é<a b=\"&\">]]>\t\r\n");
    EXPECT_EQ(out.view(), "é&lt;a b=&#34;&amp;&#34;&gt;]]&gt;&#9;&#13;&#10;");
}

class McdataInfoTest : public ::testing::Test {
protected:
    static std::string document_with(std::string_view parameters, std::string_view beside = "") {
        return joined({R"(<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>)", parameters,
                       "</mcdata-Params>", beside, "</mcdatainfo>"});
    }

    // The fault, or the document as it is written again.
    std::string rewritten(std::string document, Author author = Author::client) {
        document_ = std::move(document);
        if (const Fault fault = reader_.read(document_, author, info)) {
            return std::string(fault.reason());
        }
        Scratch out(limits::message_bytes);
        write_mcdata_info(out, info);
        return std::string(out.view());
    }

    McdataInfo info;

private:
    std::string document_;
    McdataInfoReader reader_;
};

TEST_F(McdataInfoTest, AValueIsReadHoweverItIsWritten) {
    for (const std::string_view parameters : {
             "<mcdata-calling-user-id>sip:a&amp;b@h</mcdata-calling-user-id>",
             "<mcdata-calling-user-id type='Normal'>\n <mcdataURI> sip:a&#38;b@h "
             "</mcdataURI>\n</mcdata-calling-user-id>",
             "<mcdata-calling-user-identity><![CDATA[sip:a&b]]>@h</mcdata-calling-user-identity>",
             "<m:mcdata-calling-userid "
             "xmlns:m='urn:3gpp:ns:mcdataInfo:1.0'>sip:a&amp;b@h</m:mcdata-calling-userid>",
             "<mcdata-calling-user-id>sip:a&amp;b@h</mcdata-calling-user-id><mcdata-calling-userid>sip:c@h</"
             "mcdata-calling-userid>",
         }) {
        EXPECT_EQ(
            rewritten(document_with(parameters)),
            document_with(
                R"(<mcdata-calling-user-id type="Normal"><mcdataURI>sip:a&amp;b@h</mcdataURI></mcdata-calling-user-id>)"))
            << parameters;
        EXPECT_EQ(info.calling_user_id, "sip:a&b@h");
    }
}

TEST_F(McdataInfoTest, ExtensionsAreKeptWithoutOurOwnElements) {
    const Case cases[] = {
        {"<anyExt><x>1</x><request-type>t</request-type></anyExt>",
         "<request-type>t</request-type><anyExt><x>1</x></anyExt>"},
        {"<alert-ind>true</alert-ind><request-type>t</request-type>",
         R"(<request-type>t</request-type><alert-ind type="Normal"><mcdataBoolean>true</mcdataBoolean></alert-ind>)"},
        {"<p:x xmlns:p='u' a='\"' p:b='2' xml:lang='de'>&lt;<y/></p:x>",
         R"(<x xmlns="u" a="&#34;" xmlns:a1="u" a1:b="2" xml:lang="de">&lt;<y xmlns="urn:3gpp:ns:mcdataInfo:1.0"></y></x>)"},
        {"<x xmlns=''/>", R"(<x xmlns=""></x>)"},
        {"<request-type xmlns='u'>t</request-type>", ""},
        {"<x><mcdata-calling-group-id>sip:g@h</mcdata-calling-group-id></x>", "<x></x>"},
        {"<mcdata-access-token><mcdataString>secret</mcdataString></mcdata-access-token>", ""},
        {"<anyExt><mcdata-access-token xmlns='u'>secret</mcdata-access-token></anyExt>", "<anyExt></anyExt>"},
        {"<anyExt><functional-alias-URI>sip:chief@h</functional-alias-URI></anyExt>", "<anyExt></anyExt>"},
    };
    for (const auto& [parameters, expected] : cases) {
        EXPECT_EQ(rewritten(document_with(parameters)), document_with(expected));
    }
    EXPECT_EQ(
        rewritten(document_with(
            "", "<x>1</x><mcdata-access-token>secret</mcdata-access-token><request-type>t</request-type>")),
        document_with("", "<x>1</x>"));
}

TEST_F(McdataInfoTest, PrefixesAreNotKept) {
    EXPECT_EQ(rewritten("<m:mcdatainfo xmlns:m='urn:3gpp:ns:mcdataInfo:1.0'><m:mcdata-Params><m:anyExt/>"
                        "<m:request-type>t</m:request-type></m:mcdata-Params></m:mcdatainfo>"),
              document_with("<request-type>t</request-type><anyExt></anyExt>"));
}

TEST_F(McdataInfoTest, FunctionalAliases) {
    const std::string claimed =
        document_with("<anyExt><functional-alias-URI>sip:chief@h</functional-alias-URI></anyExt>");
    EXPECT_EQ(rewritten(claimed, Author::server), claimed);
    EXPECT_FALSE(info.calls_functional_alias);
    const std::string called =
        document_with("<call-to-functional-alias-ind>true</call-to-functional-alias-ind>");
    EXPECT_EQ(rewritten(called), called);
    EXPECT_TRUE(info.calls_functional_alias);
}

TEST_F(McdataInfoTest, EncryptionIsNoticed) {
    const std::pair<std::string_view, bool> cases[] = {
        {"<mcdata-request-uri type='Encrypted'><a>1</a><b>2</b></mcdata-request-uri>", true},
        {"<x><EncryptedData xmlns='http://www.w3.org/2001/04/xmlenc#'/></x>", true},
        {"<mcdata-request-uri type='Normal'>Encrypted</mcdata-request-uri>", false},
    };
    for (const auto& [parameters, encrypted] : cases) {
        EXPECT_TRUE(rewritten(document_with(parameters)).starts_with("<mcdatainfo")) << parameters;
        EXPECT_EQ(info.encrypted, encrypted) << parameters;
    }
}

TEST_F(McdataInfoTest, IsRefused) {
    const std::pair<std::string, std::string_view> cases[] = {
        {"<mcdatainfo/>", "Not an mcdata-info document"},
        {"<!DOCTYPE mcdatainfo>" + document_with(""), "XML with a DOCTYPE is refused"},
        {document_with("<x>"), "Mismatched XML end tag"},
        {document_with("<alert-ind><a>1</a><a>0</a></alert-ind>"),
         "An mcdata-info element has several values"},
        {document_with("<xml:x/>"), "Element in a reserved XML namespace"},
        {document_with("<x>" + std::string(20000, '>') + "</x>"), "mcdata-info extensions too large"},
    };
    for (const auto& [document, fault] : cases) {
        EXPECT_EQ(rewritten(document), fault);
    }
}

TEST_F(McdataInfoTest, AnOpenRequestUriGivesThePlaceForItsValue) {
    info.request_uri = "sip:group@h";
    Scratch out(500);
    const std::size_t place = write_mcdata_info(out << "ahead", info, true);
    EXPECT_EQ(
        std::string(out.view()).insert(place, "sip:member@h"),
        "ahead" +
            document_with(
                R"(<mcdata-request-uri type="Normal"><mcdataURI>sip:member@h</mcdataURI></mcdata-request-uri>)"));
}

TEST(ResourceList, EntriesAreCountedAtAnyDepth) {
    const std::tuple<std::string_view, std::size_t, std::string_view, bool> cases[] = {
        {"", 0, "", false},
        {"<entry uri=' sip:a&amp;b@h '/>", 1, "sip:a&b@h", false},
        {"<list><entry uri='sip:a@h'/></list><entry uri='sip:b@h'/>", 2, "sip:a@h", false},
        {"<entry xmlns='u' uri='sip:a@h'/><r:entry xmlns:r='urn:ietf:params:xml:ns:resource-lists' "
         "uri='sip:b@h'/>",
         1, "sip:b@h", false},
        {"<external anchor='x'/><entry-ref ref='y'/><entry uri='sip:a@h'/>", 3, "", false},
        {"<EncryptedData xmlns='http://www.w3.org/2001/04/xmlenc#'/>", 0, "", true},
    };
    for (const auto& [items, entries, first_uri, encrypted] : cases) {
        const std::string document =
            joined({"<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list>", items,
                    "</list></resource-lists>"});
        Scratch scratch(document.size());
        ResourceLists lists;
        EXPECT_EQ(read_resource_lists(document, lists, scratch).reason(), "") << items;
        EXPECT_EQ(lists.entries, entries) << items;
        EXPECT_EQ(lists.first_uri, first_uri) << items;
        EXPECT_EQ(lists.encrypted, encrypted) << items;
    }
}

TEST(ResourceList, IsRefused) {
    Scratch scratch(100);
    ResourceLists lists;
    EXPECT_EQ(read_resource_lists("<resource-lists/>", lists, scratch).reason(),
              "Not a resource-lists document");
    EXPECT_EQ(read_resource_lists("<!DOCTYPE a><a/>", lists, scratch).reason(),
              "XML with a DOCTYPE is refused");
}

constexpr std::string_view markup = "a\"/><b c='&amp;]]>\td";

std::string pidf(std::string_view content) {
    return joined(
        {"<p:presence xmlns:p='urn:ietf:params:xml:ns:pidf' xmlns:m='urn:3gpp:ns:mcdataPresInfo:1.0' "
         "entity=' sip:a@x '>",
         content, "</p:presence>"});
}

// The fault, or "entity p-id (tuple name/status/expires)".
std::string presence_in(std::string_view document, Presence::Form form = Presence::Form::per_user) {
    Presence presence;
    if (const Fault fault = read_presence(document, form, presence)) {
        return std::string(fault.reason());
    }
    std::string text = joined({presence.entity, " ", presence.p_id});
    for (const Presence::Tuple& tuple : presence.tuples) {
        text += " (" + tuple.id;
        for (const Presence::Affiliation& each : tuple.affiliations) {
            text += joined(
                {" ", each.name, "/", each.status, "/", each.expires ? std::to_string(*each.expires) : ""});
        }
        text += ')';
    }
    return text;
}

TEST(Pidf, IsReadByNamespace) {
    const Case cases[] = {
        {"", "sip:a@x "},
        {"<p:tuple id='c'><p:status><m:affiliation group='g'/><m:affiliation group='h' status='affiliated'/>"
         "</p:status></p:tuple><p:tuple id='d'/><m:p-id> 7 </m:p-id>",
         "sip:a@x 7 (c g// h/affiliated/) (d)"},
        {"<p:p-id>7<!-- -->8</p:p-id>", "sip:a@x 78"},
        {"<m:p-id/><p:tuple id='c'/>", "sip:a@x  (c)"},
        {"<p:tuple id='c'><p:status><affiliation group='g'/></p:status></p:tuple>", "sip:a@x  (c)"},
        {"<p:tuple id='c'/><p:note><m:affiliation group='g'/><p:tuple id='d'/></p:note>", "sip:a@x  (c)"},
        {"<m:affiliation group='g'/>", "sip:a@x "},
        {"<p:tuple id='c'><m:affiliation client='g'/></p:tuple>",
         "An affiliation element lacks its group or client"},
    };
    for (const auto& [content, expected] : cases) {
        EXPECT_EQ(presence_in(pidf(content)), expected) << content;
    }
    EXPECT_EQ(presence_in("<presence/>"), "Not a PIDF document");
    EXPECT_EQ(presence_in("<!DOCTYPE a>" + pidf("")), "XML with a DOCTYPE is refused");
    Presence presence;
    EXPECT_TRUE(read_presence("", Presence::Form::per_user, presence));
    EXPECT_TRUE(read_presence(pidf("<p:tuple>"), Presence::Form::per_user, presence));
}

TEST(Pidf, AnExpiryIsReadInAnyZone) {
    const Case cases[] = {
        {"2001-09-09T01:46:40Z", "1000000000"},
        {"2001-09-09T01:46:40", "1000000000"},
        {"2001-09-09T03:16:40.25+01:30", "1000000000"},
        {"2001-09-08T20:46:40-05:00", "1000000000"},
        {"2106-02-07T06:28:16Z", "4294967296"},
        {"1969-01-01T00:00:00Z", "0"},
        {"2001-09-09", ""},
        {"2001-09-09T01:46:40Zulu", ""},
    };
    for (const auto& [time, seconds] : cases) {
        const std::string document =
            pidf(joined({"<p:tuple id='u'><m:affiliation client='c' expires='", time, "'/></p:tuple>"}));
        EXPECT_EQ(presence_in(document, Presence::Form::per_group),
                  joined({"sip:a@x  (u c//", seconds, ")"}));
    }
}

TEST(Pidf, IsWrittenInEitherForm) {
    const Presence presence{"e", {{"t", {{"n", "affiliated", 1000000000}}}}, "7"};
    for (const auto& [form, name] :
         {std::pair{Presence::Form::per_user, "group"}, {Presence::Form::per_group, "client"}}) {
        EXPECT_EQ(
            outline_of(write_presence(presence, form)),
            joined({"(urn:ietf:params:xml:ns:pidf|presence entity=e:(urn:ietf:params:xml:ns:pidf|tuple id=t:"
                    "(urn:ietf:params:xml:ns:pidf|status:(urn:3gpp:ns:mcdataPresInfo:1.0|affiliation ",
                    name,
                    "=n status=affiliated expires=2001-09-09T01:46:40Z:)))"
                    "(urn:3gpp:ns:mcdataPresInfo:1.0|p-id:7))"}));
    }
}

TEST(Pidf, MarkupStaysText) {
    const std::string text(markup);
    EXPECT_EQ(presence_in(write_presence({text, {{text, {{text, text}}}}, text}, Presence::Form::per_user)),
              joined({text, " ", text, " (", text, " ", text, "/", text, "/)"}));
}

TEST(PocSettingsBody, IsReadOrRefused) {
    const auto entity = [](std::string_view id, std::string_view index) {
        return joined({"<entity id='", id, "'><s:selected-user-profile-index><s:user-profile-index>", index,
                       "</s:user-profile-index></s:selected-user-profile-index></entity>"});
    };
    const std::pair<std::string, std::string_view> cases[] = {
        {"", " "},
        {"<entity id='c'><user-profile-index>1</user-profile-index></entity>", "c "},
        {entity("c", " 255 "), "c 255"},
        {entity("c", "1") + entity("d", "2"), "c 1"},
        {entity("c", "256"), "Malformed user-profile-index"},
        {entity("c", ""), "Malformed user-profile-index"},
    };
    PocSettings settings;
    for (const auto& [content, expected] : cases) {
        const Fault fault = read_poc_settings(
            "<poc-settings xmlns='urn:oma:params:xml:ns:poc:poc-settings' "
            "xmlns:s='urn:3gpp:mcsSettings:1.0'>" +
                content + "</poc-settings>",
            settings);
        const std::string index = settings.profile_index ? std::to_string(*settings.profile_index) : "";
        EXPECT_EQ(fault ? std::string(fault.reason()) : joined({settings.client_id, " ", index}), expected)
            << content;
    }
    EXPECT_EQ(read_poc_settings("<poc-settings/>", settings).reason(), "Not a poc-settings document");
}

TEST(PocSettingsBody, ReadsBackWithMarkupAsText) {
    for (const auto index : {std::optional<std::uint8_t>(), {0}, {65}}) {
        PocSettings settings;
        ASSERT_EQ(read_poc_settings(write_poc_settings({std::string(markup), index}), settings).reason(), "");
        EXPECT_EQ(settings.client_id, markup);
        EXPECT_EQ(settings.profile_index, index);
    }
}

TEST(TupleFilter, SelectsOneTupleOrNone) {
    const Case cases[] = {
        {"<include>//pidf:presence/pidf:tuple[@id=\"sip:a@x\"]</include>", "sip:a@x"},
        {"<include type='xpath'> /p:presence/p:tuple[@id = 'c']/p:status </include>", "c"},
        {"<include>//tuple[@id='c']</include><include>//tuple[@id='d']</include>", ""},
        {"<include>//tuple[@id!='c']</include>", ""},
        {"<include>//tuple[@id='c]</include>", ""},
        {"<include>//note[@id='c']</include>", ""},
        {"<exclude>//tuple[@id='c']</exclude>", ""},
    };
    std::string id;
    for (const auto& [what, expected] : cases) {
        const std::string document =
            joined({"<filter-set xmlns='urn:ietf:params:xml:ns:simple-filter'><filter><what>", what,
                    "</what></filter></filter-set>"});
        EXPECT_EQ(read_tuple_filter(document, id).reason(), "") << what;
        EXPECT_EQ(id, expected) << what;
    }
    EXPECT_EQ(read_tuple_filter("<filter-set/>", id).reason(), "Not a simple-filter document");
    EXPECT_EQ(read_tuple_filter(write_tuple_filter(markup), id).reason(), "");
    EXPECT_EQ(id, markup);
}

}  // namespace
}  // namespace mcdatad::codec
