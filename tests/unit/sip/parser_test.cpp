// Start lines, header sections, the fields of a request, and what a response takes from them.
#include <gtest/gtest.h>

#include "mcdatad/sip/response.hpp"
#include "parsed.hpp"

namespace mcdatad::sip {
namespace {

using namespace std::literals;

const std::string start = "MESSAGE sip:a@example.org SIP/2.0\r\n";

// A sound request, with `line` in place of the one that starts with `replaced`.
std::string request_with(std::string_view replaced, std::string_view line) {
    std::string text;
    for (const std::string_view usual :
         {"MESSAGE sip:a@example.org SIP/2.0", "Via: SIP/2.0/UDP 192.0.2.2", "From: <sip:b@h>;tag=1",
          "To: <sip:a@h>", "Call-ID: c", "CSeq: 1 MESSAGE", "Max-Forwards: 70"}) {
        const std::string_view chosen = usual.starts_with(replaced) ? line : usual;
        text += std::string(chosen) + (chosen.empty() ? "" : "\r\n");
    }
    return text + "\r\n";
}

TEST(StartLine, IsReadOrRefused) {
    const std::pair<std::string, std::string_view> cases[] = {
        {"MESSAGE sip:a SIP/2.0", ""},
        {"\r\n\r\nMESSAGE sip:a SIP/2.0", ""},
        {"\nMESSAGE sip:a SIP/2.0", ""},
        {"MESSAGE  sip:a SIP/2.0", "Malformed request line"},
        {"MESSAGE sip:a SIP/2.0 ", "Malformed request line"},
        {"MESSAGE sip:a HTTP/1.1", "Malformed request line"},
        {"MESSAGE sip:a SIP/2.", "Malformed request line"},
        {"SIP/2.0 699", ""},
        {"sip/2.0 100 ", ""},
        {"SIP/2.0 099 Low", "Malformed status code"},
        {"SIP/2.0 700 High", "Malformed status code"},
        {"SIP/2.0 2000 OK", "Malformed status code"},
        {"SIP/2 200 OK", "Malformed status line"},
    };
    for (const auto& [line, fault] : cases) {
        EXPECT_EQ(Parsed(line + "\r\n\r\n").fault.reason(), fault) << line;
    }
    const Parsed response("SIP/2.0 486 Busy Here\r\n\r\n");
    EXPECT_TRUE(response.message.is_response);
    EXPECT_EQ(response.message.status, 486);
    EXPECT_EQ(response.message.reason, "Busy Here");
}

TEST(HeaderSection, CompactAndAnyCaseNamesAreTheLongOnes) {
    const std::pair<std::string_view, Field> cases[] = {
        {"a", Field::accept_contact}, {"c", Field::content_type}, {"e", Field::content_encoding},
        {"f", Field::from},           {"I", Field::call_id},      {"j", Field::reject_contact},
        {"l", Field::content_length}, {"t", Field::to},           {"V", Field::via},
        {"cALL-id", Field::call_id},  {"CSEQ", Field::cseq},      {"Contact", Field::contact},
        {"Vie", Field::other},        {"", Field::other},         {"m", Field::contact},
        {"o", Field::event},          {"Subject", Field::other},  {"s", Field::other},
    };
    for (const auto& [name, field] : cases) {
        EXPECT_EQ(field_named(name), field) << name;
    }
}

TEST(HeaderSection, ValuesAreTrimmedAndUnfolded) {
    const std::tuple<std::string, std::string_view, std::string_view> cases[] = {
        {"t:x\r\n\r\n", "x", ""},
        {"To \t:  x \t\r\n\r\n", "x", ""},
        {"To: x\r\n y\r\n\t\t z\r\n\r\n", "x y z", ""},
        {"To:\r\n x\r\n \r\n\r\n", "x", ""},
        {"A: b\nTo: x\n y\n\n", "x y", ""},
        {"To: \"\\\0\"\r\n\r\n"s, "\"\\\0\""sv, ""},
        {"To: x\ry\r\n\r\n", "x y", "Stray carriage return in a header"},
        {"No colon\r\nTo: x\r\n\r\n", "x", "Malformed header line"},
        {" To: x\r\n\r\n", "", "Malformed header line"},
        {"To: x\r\n", "x", "No empty line after the headers"},
    };
    for (const auto& [section, value, fault] : cases) {
        const Parsed parsed(start + section);
        EXPECT_EQ(parsed.fault.reason(), fault) << section;
        EXPECT_EQ(parsed.message.headers.first(Field::to), value) << section;
    }
}

TEST(HeaderSection, Holds128FieldsAndNoMore) {
    const Parsed full(start + repeated("A: b\r\n", 127) + "To: last\r\n\r\n");
    EXPECT_EQ(full.fault.reason(), "");
    EXPECT_EQ(full.message.headers.first(Field::to), "last");
    EXPECT_EQ(Parsed(start + repeated("A: b\r\n", 129) + "\r\n").fault.reason(), "Too many header fields");
}

TEST(Body, IsWhatContentLengthSays) {
    const std::pair<std::string, std::string_view> cases[] = {
        {"l:0", ""},
        {"l:3", "a\0\n"sv},
        {"Content-Length:     5   \r\nTo: x", "a\0\n\r\n"sv},
        {"Content-Length: 000000000000000000001", "a"},
        {"To: x", "a\0\n\r\n"sv},
    };
    for (const auto& [lines, body] : cases) {
        const Parsed parsed(joined({"\r\n", start, lines, "\r\n\r\na\0\n\r\n"sv}));
        EXPECT_EQ(parsed.fault.reason(), "") << lines;
        EXPECT_EQ(parsed.message.body, body) << lines;
        EXPECT_EQ(parsed.message.size, start.size() + lines.size() + 4 + body.size()) << lines;
    }
}

TEST(Body, ABadContentLengthIsRefused) {
    const std::pair<std::string, std::string_view> cases[] = {
        {"-1", "Malformed Content-Length"},
        {"+1", "Malformed Content-Length"},
        {"", "Malformed Content-Length"},
        {"1 1", "Malformed Content-Length"},
        {"4294967297", "Malformed Content-Length"},
        {"18446744073709551617", "Malformed Content-Length"},
        {"2147483648", "Content-Length exceeds the message"},
        {"3", "Content-Length exceeds the message"},
        {"2\r\nl: 2", "Repeated Content-Length"},
    };
    for (const auto& [value, fault] : cases) {
        EXPECT_EQ(Parsed(joined({start, "Content-Length: ", value, "\r\n\r\nab"})).fault.reason(), fault)
            << value;
    }
}

TEST(Body, TheLargestMessageNeedsNoMoreScratchThanItsSize) {
    const std::string text = start + "To: " + repeated("a\n ", 21821) + "b\r\n\r\n";
    ASSERT_EQ(text.size(), limits::message_bytes);
    const Parsed parsed(text);
    EXPECT_EQ(parsed.fault.reason(), "");
    EXPECT_EQ(parsed.message.headers.first(Field::to), repeated("a ", 21821) + "b");
}

TEST(RequestFields, AreChecked) {
    const std::tuple<std::string_view, std::string_view, std::string_view> cases[] = {
        {"Max-Forwards", "", ""},
        {"Max-Forwards", "Max-Forwards: 255", ""},
        {"Max-Forwards", "Max-Forwards: 256", "Malformed or repeated Max-Forwards"},
        {"MESSAGE", "MESSAGE <sip:a@h> SIP/2.0", "Malformed Request-URI"},
        {"MESSAGE", "MESSAGE sip:a@h?x=y SIP/2.0", "Malformed Request-URI"},
        {"Via", "", "Missing Via"},
        {"Via", "v: SIP / 2.0 / UDP h : 5 ; x = \"a,b\" , SIP/2.0/TCP [::1]", ""},
        {"Via", "Via: SIP/2.0/UDP h,", "Malformed Via"},
        {"Via", "Via: SIP/2.0/UDP h:0", "Malformed Via"},
        {"Via", "Via: SIP/2.0/UDP h:65536", "Malformed Via"},
        {"Via", "Via: SIP/2.0/UDP h\r\nVia: SIP/2.0/UDP", "Malformed Via"},
        {"From", "", "Missing From"},
        {"From", "From: \"open <sip:b@h>", "Malformed or repeated From"},
        {"To", "To: <sip:a@h>\r\nt: <sip:a@h>", "Malformed or repeated To"},
        {"To", "To: sip:a@h?x=y", "Malformed or repeated To"},
        {"Call-ID", "i: Zm9v/+==@[::1]", ""},
        {"Call-ID", "Call-ID: a b", "Malformed or repeated Call-ID"},
        {"CSeq", "CSeq: 4294967295 MESSAGE", ""},
        {"CSeq", "CSeq: 4294967296 MESSAGE", "Malformed or repeated CSeq"},
        {"CSeq", "CSeq: 1MESSAGE", "Malformed or repeated CSeq"},
        {"CSeq", "CSeq: 1 message", "CSeq names another method"},
    };
    for (const auto& [replaced, line, fault] : cases) {
        Request request;
        EXPECT_EQ(read_request(Parsed(request_with(replaced, line)).message, request).reason(), fault)
            << line;
    }
}

TEST(RequestFields, AnAddressGivesItsUriAndTag) {
    const std::array<std::string_view, 3> cases[] = {
        {"sip:a@h;tag=1", "sip:a@h", "1"},
        {"<sip:a@h;tag=1>", "sip:a@h;tag=1", ""},
        {"Löschzug 1<tel:+112> ; TAG = x", "tel:+112", "x"},
        {R"("\" <sip:b@h>;tag=2" <sip:a@h>;p=";tag=3")", "sip:a@h", ""},
    };
    for (const auto& [text, uri, tag] : cases) {
        const auto address = parse_address(text);
        ASSERT_TRUE(address) << text;
        EXPECT_EQ(address->uri, uri);
        EXPECT_EQ(address->tag, tag);
    }
}

TEST(RequestFields, AssertedIdentitiesSplitAtCommasOutsideQuotesAndBrackets) {
    std::string_view list = R"("Smith, J" <sip:a,b@h>;x=1 , tel:+1;ext=2,<sip:c@h> junk)";
    EXPECT_EQ(parse_asserted_identity(take_list_item(list)), "sip:a,b@h");
    EXPECT_EQ(parse_asserted_identity(take_list_item(list)), "tel:+1;ext=2");
    EXPECT_EQ(parse_asserted_identity(take_list_item(list)), "");
    EXPECT_EQ(list, "");
}

std::string echoed(const std::string& text, std::string_view source = "192.0.2.2:4000") {
    const Parsed parsed(text);
    Request request;
    static_cast<void>(read_request(parsed.message, request));
    Scratch out(1000);
    write_echoed_headers(out, parsed.message, request, *Endpoint::parse(source), 0xabc);
    return std::string(out.view());
}

TEST(Response, RewritesOnlyTheTopVia) {
    const std::pair<std::string_view, std::string_view> cases[] = {
        {"192.0.2.2;branch=b", "192.0.2.2;branch=b"},
        {"h:5070 ; branch = b", "h:5070; branch = b;received=192.0.2.2"},
        {"192.0.2.2;RPORT;branch=b", "192.0.2.2;branch=b;rport=4000;received=192.0.2.2"},
        {"h;received=198.51.100.1;rport=9", "h;rport=4000;received=192.0.2.2"},
        {"h;x=\"a,;rport\"", "h;x=\"a,;rport\";received=192.0.2.2"},
        {"h,SIP/2.0/TCP g;rport", "h;received=192.0.2.2,SIP/2.0/TCP g;rport"},
        {"h\r\nv: SIP/2.0/TCP g;rport", "h;received=192.0.2.2\r\nVia: SIP/2.0/TCP g;rport"},
        {"h 5", "h;received=192.0.2.2 5"},
        {"192.0.2.2;branch=b c", "192.0.2.2;branch=b c"},
    };
    for (const auto& [sent, answered] : cases) {
        EXPECT_EQ(echoed(request_with("Via", joined({"Via: SIP/2.0/UDP ", sent}))),
                  joined({"Via: SIP/2.0/UDP ", answered,
                          "\r\nFrom: <sip:b@h>;tag=1\r\nTo: <sip:a@h>;tag=000000000abc\r\nCall-ID: c\r\n"
                          "CSeq: 1 MESSAGE\r\n"}));
    }
}

TEST(Response, ComparesIpv6ByValueAndKeepsAToTag) {
    const std::string request = start + "v: SIP/2.0/UDP [2001:DB8:0::2]\r\nt: sip:a@h;tag=9\r\n\r\n";
    EXPECT_EQ(echoed(request, "[2001:db8::2]:5060"),
              "Via: SIP/2.0/UDP [2001:DB8:0::2]\r\nTo: sip:a@h;tag=9\r\n");
    EXPECT_EQ(echoed(request, "[2001:db8::3]:5060"),
              "Via: SIP/2.0/UDP [2001:DB8:0::2];received=2001:db8::3\r\nTo: sip:a@h;tag=9\r\n");
}

TEST(Response, GoesToTheSourceAddress) {
    const std::tuple<std::string_view, Transport, std::string_view> cases[] = {
        {"SIP/2.0/UDP h", Transport::udp, "192.0.2.2:5060"},
        {"SIP/2.0/UDP h:5070;maddr=198.51.100.1", Transport::udp, "192.0.2.2:5070"},
        {"SIP/2.0/UDP h:5070;rport", Transport::udp, "192.0.2.2:4000"},
        {"SIP/2.0/TLS h;rport", Transport::tls, "192.0.2.2:5061"},
    };
    for (auto [via, transport, destination] : cases) {
        const Peer source{*Endpoint::parse("192.0.2.2:4000"), transport};
        EXPECT_EQ(response_destination(*take_via(via), source).remote.to_string(), destination);
    }
}

TEST(Uri, MalformedOnesHaveNoKey) {
    for (const std::string_view text :
         {"",          "sip:",      "a@h",       "1sip:h",          "sip:@h",          "sip:a@",
          "sip:a@b@h", "sip:a b@h", "sip:a%4@h", "sip:h:",          "sip:h:65536",     "sip:h;",
          "sip:h;a=",  "sip:h?",    "sip:[::1",  "sip:[192.0.2.1]", "sip:a@h\r\nX: y", "sip:a@h>",
          "urn:a\"b",  "tel:-",     "tel:help"}) {
        EXPECT_EQ(uri_key(text), "") << text;
    }
}

TEST(Uri, EqualIdentitiesShareAKey) {
    const std::pair<std::string_view, std::string_view> cases[] = {
        {"sip:Medic@example.org", "sip:Medic@example.org"},
        {"SIP:%4dedic@Example.ORG", "sip:Medic@example.org"},
        {"sip:a%3bb%00@h", "sip:a%3Bb%00@h"},
        {"sips:a:P%77@h:05061", "sips:a:Pw@h:5061"},
        {"sip:a@h;lr;gr=1", "sip:a@h"},
        // RFC 3261 19.1.4 tells this from a URI with no transport; an identity does not depend on the way to
        // it.
        {"sip:a@h;transport=tcp", "sip:a@h"},
        {"sip:a@h;USER=Phone;ttl=1;method=INFO;maddr=G", "sip:a@h;maddr=g;method=info;ttl=1;user=phone"},
        {"sip:a@h;%75ser=%70hone", "sip:a@h;user=phone"},
        {"sip:a@h?to=Crew%201&Priority=urgent", "sip:a@h?priority=urgent&to=Crew%201"},
        {"sip:a@[2001:DB8:0:0::1]", "sip:a@[2001:db8::1]"},
        {"sip:a@[::FFFF:c000:201]", "sip:a@[::ffff:192.0.2.1]"},
        {"TEL:+1-(555).0100;x=y", "tel:+15550100"},
        {"tel:7A;phone-context=+1-555;EXT=2-2", "tel:7a;ext=22;phone-context=+1555"},
        {"URN:uuid:%41b", "urn:uuid:Ab"},
    };
    for (const auto& [text, key] : cases) {
        EXPECT_EQ(uri_key(text), key);
        EXPECT_EQ(uri_key(key), key);
    }
}

TEST(Uri, DifferentIdentitiesDoNot) {
    for (const std::string_view other : {"sip:A;b@h", "sips:a;b@h", "sip:a%3Bb@h", "sip:a;b:p@h",
                                         "sip:a;b@h:5060", "sip:h", "sip:a;b@h;user=ip", "sip:a;b@h;maddr=h",
                                         "sip:a;b@h;ttl=1", "sip:a;b@h;method=INFO", "sip:a;b@h?x=y"}) {
        EXPECT_NE(uri_key(other), "") << other;
        EXPECT_NE(uri_key(other), uri_key("sip:a;b@h")) << other;
    }
}

TEST(Uri, AKeyComesFrom512BytesAndNoMore) {
    const std::string user(506, 'a');
    EXPECT_EQ(uri_key("sip:" + user + "@h"), "sip:" + user + "@h");
    EXPECT_EQ(uri_key("sip:" + user + "@H"), "sip:" + user + "@h");
    EXPECT_EQ(uri_key("sip:" + user + "@hh"), "");
    EXPECT_EQ(uri_key("sip:h?" + std::string(506, '&')).size(), 512);
}

}  // namespace
}  // namespace mcdatad::sip
