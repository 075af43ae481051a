#include <gtest/gtest.h>

#include "mcdatad/codec/mcdata_info.hpp"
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

}  // namespace
}  // namespace mcdatad::codec
