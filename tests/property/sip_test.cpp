// The SIP and MIME parsers against sofia-sip and OpenSSL, and steering against the full parser.
#include <gtest/gtest.h>
#include <sofia-sip/msg_mime.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/url.h>

#include <memory>

#include "choices.hpp"
#include "mcdatad/service/steering.hpp"
#include "mcdatad/sip/branch.hpp"
#include "mcdatad/sip/multipart.hpp"
#include "mcdatad/sip/response.hpp"
#include "octet_oracle.hpp"
#include "require.hpp"

// sofia-sip keeps some of its own memory. Our parsers allocate none.
extern "C" const char* __lsan_default_suppressions() {
    return "leak:libsofia-sip-ua\n";
}

namespace mcdatad::testing_support {
namespace {

using namespace std::literals;

std::string token() {
    return run_of({"a", "Z", "7", "-", ".", "!", "*", "_", "+", "'", "~"}, 1, 8);
}

std::string gap() {
    return one_of({"", "", "", " ", "\t", "\r\n ", "  \r\n\t "});
}

std::string spaced(const std::string& separator) {
    return joined({gap(), separator, gap()});
}

std::string quoted_string() {
    return '"' + run_of({"a", " ", ",", ";", "<", ">", "\\\"", "\\\\", "=", "é"}, 0, 6) + '"';
}

std::string host() {
    return one_of({"example.org", "a", "IMS-1.Example.NET", "192.0.2.7", "[2001:db8::7]"});
}

std::string port() {
    return std::to_string(1 + below(65535));
}

std::string user() {
    return run_of({"a", "B", "1", "+", "-", "%41", "%20", "%40", "&", "=", "$", "~"}, 1, 8);
}

std::string bare_uri() {
    return joined({in_any_case(one_of({"sip:", "sips:"})),
                   one_in(4) ? "" : joined({user(), one_in(5) ? ":" + user().insert(0, "p") : "", "@"}),
                   host(), one_in(3) ? ":" + port() : ""});
}

std::string uri() {
    return joined(
        {bare_uri(), run_of({";lr", ";transport=udp", ";user=phone", ";x=%3Ba", ";gr=urn:a"}, 0, 3)});
}

std::string generic_parameters() {
    std::string parameters;
    for (std::size_t count = below(3); count > 0; --count) {
        parameters += joined({spaced(";"), "x", token()});
        parameters += one_in(3) ? "" : joined({spaced("="), one_in(2) ? quoted_string() : token()});
    }
    return parameters;
}

std::string parameter(std::string_view name, const std::string& value) {
    return joined({spaced(";"), in_any_case(name), spaced("="), value});
}

std::string via(const std::string& branch) {
    return joined({"SIP", spaced("/"), "2.0", spaced("/"), one_of({"UDP", "TCP", "TLS"}), " ", gap(), host(),
                   one_in(2) ? joined({spaced(":"), port()}) : "", generic_parameters(),
                   one_of({"", ";rport"}), parameter("branch", branch), generic_parameters()});
}

// A parameter ends each bare URI, since sofia-sip would take a fold after it for part of the host.
std::string address() {
    const std::string name = one_in(2) ? quoted_string() : one_of({"", "Engine ", "Engine  One "});
    return joined({one_in(4) ? bare_uri() + ";bare" : joined({name, gap(), "<", uri(), ">"}),
                   generic_parameters(), one_in(2) ? parameter("tag", token()) : ""});
}

std::string line(std::initializer_list<std::string_view> names, const std::string& value) {
    return joined({in_any_case(one_of(names)), one_of({":", ":", " :", "\t:"}), gap(), value,
                   one_of({"", "", " "}), "\r\n"});
}

std::string binary() {
    return joined({run_of({"\0"sv, "\r\n", "\r\n\r\n", "\n", "\r", "--", "\r\n--", "\r\n--x\r\n", "a"}, 0, 6),
                   octets(below(40)), one_of({"", "\r\n", "\0"sv})});
}

std::string message_with(const std::string& start, const std::string& branch, const std::string& call_id) {
    const std::string body = binary();
    std::vector<std::string> lines{
        line({"Via", "v"}, joined({via(branch), one_in(2) ? joined({spaced(","), via(token())}) : ""}))
            .append(one_in(2) ? line({"Via", "v"}, via(token())) : ""),
        line({"From", "f"}, address()),
        line({"To", "t"}, address()),
        line({"Call-ID", "i"}, call_id),
        line({"CSeq"}, joined({std::to_string(below(1U << 31U)), " ", gap(), "MESSAGE"})),
        line({"Content-Length", "l"}, one_of({"", "00"}) + std::to_string(body.size())),
        line({"X-Via", "Call-IDs"}, one_of({"1", "a\r\n Via: SIP/2.0/UDP h", "a\r\n\ti: other"}))};
    std::string text = start + "\r\n";
    while (!lines.empty()) {
        const auto next = lines.begin() + static_cast<std::ptrdiff_t>(below(lines.size()));
        text += *next;
        lines.erase(next);
    }
    return text + "\r\n" + body;
}

std::string request_text() {
    const std::string start = "MESSAGE " + uri() + " SIP/2.0";
    const std::string branch = "z9hG4bK" + token();
    return shown(message_with(start, branch, token()));
}

struct Ours {
    explicit Ours(std::string input) : text(std::move(input)), scratch(2 * text.size()) {
        require_sound(sip::parse_message(text, message, scratch), "the message");
        if (!message.is_response) {
            require_sound(sip::read_request(message, request), "the request");
        }
    }

    std::string text;
    Scratch scratch;
    sip::Message message;
    sip::Request request;
};

struct Sofia {
    explicit Sofia(std::string_view text)
        : message(msg_make(sip_default_mclass(), 0, text.data(), static_cast<ssize_t>(text.size())),
                  msg_destroy),
          sip(sip_object(message.get())) {
        require(sip != nullptr && sip->sip_error == nullptr && msg_has_error(message.get()) == 0,
                "sofia-sip accepts the message");
    }

    std::unique_ptr<msg_t, void (*)(msg_t*)> message;
    sip_t* sip;
};

std::string_view text_at(const char* text) {
    return text != nullptr ? text : "";
}

std::string_view content_of(const msg_payload_t* payload) {
    return payload != nullptr ? std::string_view(payload->pl_data, payload->pl_len) : "";
}

std::string unescaped(std::string_view text) {
    std::string plain(text);
    return url_unescape(plain.data(), plain.c_str());
}

void compare_host_port(const sip::HostPort& ours, const char* host, const char* port) {
    require_equal(ours.host, text_at(host), "the host");
    require_equal(ours.port ? std::to_string(*ours.port) : "", text_at(port), "the port");
}

void compare_uri(std::string_view text, const url_t& theirs) {
    const auto ours = sip::parse_uri(text);
    require(ours && iequals(ours->scheme, theirs.url_scheme), "the URI has the same scheme");
    require_equal(unescaped(ours->user), unescaped(text_at(theirs.url_user)), "the user");
    require_equal(unescaped(ours->password), unescaped(text_at(theirs.url_password)), "the password");
    compare_host_port(ours->at, theirs.url_host, theirs.url_port);
    require_equal(unescaped(ours->parameters.substr(ours->parameters.empty() ? 0 : 1)),
                  unescaped(text_at(theirs.url_params)), "the URI parameters");
}

void compare_address(const sip::Address& ours, const sip_addr_t& theirs) {
    compare_uri(ours.uri, theirs.a_url[0]);
    require_equal(ours.tag, text_at(theirs.a_tag), "the tag");
}

void compare_vias(const sip::Headers& headers, const sip_via_t* theirs) {
    headers.each(sip::Field::via, [&](std::string_view value) {
        while (!value.empty()) {
            std::string_view item = sip::take_list_item(value);
            const auto ours = sip::take_via(item);
            require(ours && item.empty() && theirs != nullptr, "both read this Via");
            require_equal("SIP/2.0/" + std::string(ours->transport), theirs->v_protocol, "the protocol");
            compare_host_port(ours->sent_by, theirs->v_host, theirs->v_port);
            require_equal(ours->branch, text_at(theirs->v_branch), "the branch");
            require(ours->rport == (theirs->v_rport != nullptr), "both see rport");
            theirs = theirs->v_next;
        }
    });
    require(theirs == nullptr, "no Via is missed");
}

TEST(SipProperty, RequestsReadAsInSofia) {
    EXPECT_TRUE(holds([] {
        const Ours ours(request_text());
        const Sofia sofia(ours.text);
        require_equal(ours.message.method, sofia.sip->sip_request->rq_method_name, "the method");
        compare_uri(ours.message.request_uri, sofia.sip->sip_request->rq_url[0]);
        compare_vias(ours.message.headers, sofia.sip->sip_via);
        compare_address(*ours.request.from, *sofia.sip->sip_from);
        compare_address(*ours.request.to, *sofia.sip->sip_to);
        require_equal(ours.request.call_id, sofia.sip->sip_call_id->i_id, "the Call-ID");
        require_equal(ours.request.cseq.number, sofia.sip->sip_cseq->cs_seq, "the CSeq");
        require_equal(ours.message.body, content_of(sofia.sip->sip_payload), "the body");
    }));
}

TEST(SipProperty, SofiaMatchesOurResponseToItsRequest) {
    EXPECT_TRUE(holds([] {
        const Ours asked(request_text());
        Scratch out(limits::message_bytes);
        sip::write_status_line(out, 202, "Accepted");
        sip::write_echoed_headers(out, asked.message, asked.request, *Endpoint::parse("192.0.2.7:4000"),
                                  0xabc);
        out << sip::empty_body;

        const Sofia sofia(shown(std::string(out.view())));
        const sip::Via& top = *asked.request.via;
        compare_vias(asked.message.headers, sofia.sip->sip_via);
        require_equal(text_at(sofia.sip->sip_via->v_rport), top.rport ? "4000" : "", "rport");
        require_equal(text_at(sofia.sip->sip_via->v_received),
                      top.rport || top.sent_by.host != "192.0.2.7" ? "192.0.2.7" : "", "received");
        compare_address(*asked.request.from, *sofia.sip->sip_from);
        const sip::Address& to = *asked.request.to;
        compare_address({to.uri, to.tag.empty() ? "000000000abc" : to.tag}, *sofia.sip->sip_to);
        require_equal(Ours(std::string(out.view())).message.status, sofia.sip->sip_status->st_status,
                      "the status");
    }));
}

TEST(SipProperty, UriKeysAreEqualWhenSofiaFindsTheUrisEqual) {
    EXPECT_TRUE(holds([] {
        const auto similar = [] {
            return shown(
                joined({in_any_case(one_in(8) ? "sips:" : "sip:"), one_of({"ab", "%61b", "a%62", "Ab"}), "@",
                        in_any_case(one_in(8) ? "example.net" : "example.org"), one_in(8) ? ":5070" : "",
                        one_of({"", ";lr", ";x=1"})}));
        };
        std::string a = similar();
        std::string b = similar();
        const bool same_key = sip::uri_key(a) == sip::uri_key(b);
        url_t first;
        url_t second;
        require(url_d(&first, a.data()) == 0 && url_d(&second, b.data()) == 0, "sofia-sip reads both");
        require(same_key == (url_cmp(&first, &second) == 0), "the comparisons agree");
    }));
}

void compare_parts(const std::string& boundary, const std::string& body,
                   const std::vector<std::string>& contents) {
    const Ours ours(shown("SIP/2.0 200 OK\r\nContent-Type: multipart/mixed;boundary=" + boundary +
                          "\r\nContent-Length: " + std::to_string(body.size()) + "\r\n\r\n" + body));
    Scratch scratch(body.size());
    sip::Parts parts;
    require_sound(sip::read_parts(ours.message, parts, scratch), "the body");
    require_equal(parts.size(), contents.size(), "the number of parts");

    const Sofia sofia(ours.text);
    const msg_multipart_t* theirs = msg_multipart_parse(msg_home(sofia.message.get()),
                                                        sofia.sip->sip_content_type, sofia.sip->sip_payload);
    for (std::size_t i = 0; i < parts.size(); ++i, theirs = theirs->mp_next) {
        require(theirs != nullptr && theirs->mp_content_type != nullptr, "sofia-sip finds this part");
        require(parts[i].type.is(theirs->mp_content_type->c_type), "the part has the same type");
        require_equal(parts[i].content, contents[i], "the content");
        // sofia-sip leaves a transfer encoding as it is.
        require_equal(theirs->mp_content_transfer_encoding != nullptr ? openssl_base64(parts[i].content)
                                                                      : std::string(parts[i].content),
                      content_of(theirs->mp_payload), "the content beside sofia-sip's");
    }
    require(theirs == nullptr, "no part is missed");
}

TEST(MultipartProperty, BinaryPartsReadAsInSofia) {
    EXPECT_TRUE(holds([] {
        const bool quoted = one_in(2);
        const std::string boundary = "rare" + (quoted ? run_of({"a", " a", ":", "=", "(", ",", "--"}, 0, 9)
                                                      : run_of({"a", "-", "_", "."}, 0, 9));
        std::string body = one_of({"", "\r\n", "A preamble.\r\n"});
        std::vector<std::string> contents(1 + below(limits::mime_parts));
        for (std::string& content : contents) {
            content = binary();
            const bool encoded = one_in(4);
            body += joined({"--", boundary, "\r\n",
                            line({"Content-Type"}, one_of({"text/plain", "application/mikey;a=\"b;c\""})),
                            encoded ? line({"Content-Transfer-Encoding"}, in_any_case("base64")) : "", "\r\n",
                            encoded ? openssl_base64(content) : content, "\r\n"});
        }
        body += "--" + boundary + "--" + one_of({"\r\n", "", "\r\nAn epilogue."});
        compare_parts(quoted ? '"' + boundary + '"' : boundary, body, contents);
    }));
}

TEST(MultipartProperty, SofiaReadsWhatWeWrite) {
    EXPECT_TRUE(holds([] {
        std::vector<std::string> contents(1 + below(4));
        for (std::string& content : contents) {
            content = joined({binary(), one_in(4) ? "\r\n--Zq9\r\n" : ""});
        }
        const std::vector<std::string_view> views(contents.begin(), contents.end());
        sip::MultipartWriter writer(views, below(1000));
        Scratch out(limits::message_bytes);
        sip::Part part;
        part.content_type = "application/octet-stream";
        for (const std::string& content : contents) {
            writer.open_part(out, part);
            out << content;
        }
        writer.close(out);
        compare_parts(std::string(writer.boundary()), std::string(out.view()), contents);
    }));
}

TEST(Base64Property, DecodesAsOpenSslDoes) {
    EXPECT_TRUE(holds([] {
        std::string text = openssl_base64(octets(below(100)));
        for (std::size_t count = below(3); count > 0; --count) {
            text = spoiled(text, {"\r\n", " ", "\t", "=", "A", "*", "-", "\0"sv, "\xff"});
        }
        check_base64(shown(text));
    }));
}

TEST(SteeringProperty, ARequestGoesWhereItsCallIdAloneWould) {
    EXPECT_TRUE(holds([] {
        const Ours ours(joined({one_of({"", "\r\n", "\n"}), request_text()}));
        const auto workers = static_cast<unsigned>(1 + below(limits::workers));
        const std::string plain = "OPTIONS sip:a SIP/2.0\r\nCall-ID: " + std::string(ours.request.call_id);
        const unsigned owner = service::owner_of(ours.text, workers, workers);
        require(owner < workers, "the request has an owner");
        require_equal(owner, service::owner_of(plain, workers, workers), "the owner");
    }));
}

TEST(SteeringProperty, AResponseGoesToTheCoreInItsTopBranch) {
    EXPECT_TRUE(holds([] {
        const sip::Branch branch{.core = static_cast<std::uint8_t>(below(limits::workers)),
                                 .check = below(SIZE_MAX)};
        const sip::Branch::Text text = branch.text();
        const std::string value =
            std::string(text.place.data(), text.place.size()).append(text.check.data(), text.check.size());
        const Ours ours(shown(message_with("SIP/2.0 200 OK", "z9hG4bK" + value, token())));
        const auto workers = static_cast<unsigned>(1 + below(limits::workers));
        require_equal(service::owner_of(ours.text, workers, 99), branch.core < workers ? branch.core : 99U,
                      "the owner");
    }));
}

}  // namespace
}  // namespace mcdatad::testing_support
