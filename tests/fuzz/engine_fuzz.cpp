// The whole engine on the example site. An input is a message from the SIP core and then, after a line of
// "====", the response that each copy gets, less its Via. With no response the copies time out.
// Before each input, a group message that asks for reports is put on record, with IDs of all "i".
// The dispatcher has uploaded the file "f", and the control core knows of any IDs that it is asked about.
#include <utility>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/engine.hpp"
#include "mcdatad/sip/request.hpp"
#include "target.hpp"
#include "xml_oracle.hpp"

namespace mcdatad::testing_support {
namespace {

const Peer core{*Endpoint::parse("192.0.2.2:5060")};

service::Settings lab_settings() {
    service::Settings settings;
    settings.sip.addresses = {*Prefix::parse("192.0.2.1/24")};
    settings.sip.routes = {{{core.remote, Transport::udp, "192.0.2.2", ""}}};
    settings.sip.timers = {.t1 = 2, .t2 = 64};
    settings.sip.capacity = {.remembered_requests = 1024, .messages = 64, .copies = 256, .backlog = 128};
    settings.trusted = settings.peers = {*Prefix::parse("192.0.2.2")};
    settings.originating_psi = "sip:mcdata@example.org";
    settings.controlling_psi = "sip:mcdata-controlling@example.org";
    settings.terminating_psi = "sip:mcdata-terminating@example.org";
    settings.sender_rate = 0;
    settings.files_url = "https://example.org/files";
    settings.dispositions = {
        .aggregate = true, .tdc1 = 20, .correlations = 16, .original_bytes = 1U << 17U, .aggregates = 2};
    return settings;
}

// Another node controls the groups and serves the users of example.net.
directory::Directory lab_directory() {
    using Remote = directory::RemoteFunction;
    const directory::Coverage far{{}, {"example.net"}};
    std::vector<std::string> warnings;
    directory::Directory site =
        directory::Directory::load(EXAMPLE_SITE,
                                   {{Remote::Role::controlling, "sip:controlling@example.net", 0, far, {}},
                                    {Remote::Role::terminating, "sip:terminating@example.net", 0, {}, far}},
                                   warnings);
    site.add_file("f", "sip:dispatch@example.org", 5);
    return site;
}

// Gives the copy's Via line.
std::string check_copy(const sip::Message& message, Writer& scratch) {
    sip::Request request;
    require_sound(sip::read_request(message, request), "a copy");
    require(message.body.ends_with("--\r\n"), "a copy fills the room that was claimed");
    sip::Parts parts;
    require_sound(sip::read_parts(message, parts, scratch), "a copy's body");
    require(!parts.empty() && parts[0].type.is(codec::media_type::info), "a copy starts with mcdata-info");
    require_no_token_element(parts[0].content);
    return "Via: " + std::string(message.headers.first(sip::Field::via)) + "\r\n";
}

class Lab final : sip::Wire {
public:
    void run(std::string_view input) {
        const std::string_view text = take(input, input.find("\n====\n"));
        // A request in place of the response would start copies without end.
        if (!skip(input, "\n====\n") || !input.starts_with("SIP/")) {
            input = {};
        }
        // A block of its own, so that AddressSanitizer sees a read past the message or after the call.
        const auto receive = [this](std::string_view message) {
            const std::vector<char> block(message.begin(), message.end());
            engine_.receive({block.data(), block.size()}, core, now_);
        };

        keep_original();
        const auto verdict = static_cast<service::Errand::Verdict>(text.size() % 5);
        receive(text);
        const std::uint64_t taken = taken_on();
        receive(text);
        require_equal(taken_on(), taken, "the count of requests taken on, after a repeat");

        const std::string status_line(take(input, input.find('\n') + 1));
        for (int round = 0; round == 0 || !engine_.idle(); ++round) {
            require(round < 1000, "every copy is settled in the end");
            engine_.poll(now_ += 16 * Millis(round));
            for (const std::string& via : std::exchange(unanswered_, {})) {
                receive(std::string(status_line).append(via).append(input).substr(0, limits::message_bytes));
            }
            run_errands(verdict);
        }
        run_errands({});
        // The next input must meet no remembered request and no resting hop.
        const bool may_rest = status_line.find("503") != std::string::npos;
        now_ += may_rest ? sip::NextHops::longest_rest : 0;
        for (int round = 0; round == 0 || counters_.get(Counter::requests_remembered) > 0; ++round) {
            require(round < 1000, "every request is forgotten in the end");
            engine_.poll(now_ += settings_.sip.timers.j());
        }
        require_equal(counters_.get(Counter::copies_in_flight), 0, "the number of copies left");
        require_equal(counters_.get(Counter::drop_mailbox_full), 0, "the number of mails lost");
        require_equal(directory_.group_at(0).pins, 0, "the number of pins left");
    }

private:
    service::Correlation group_record() const {
        service::Correlation record{.ids = {},
                                    .kind = service::Correlation::Kind::group,
                                    .recipients = 2,
                                    .sender = stable_hash("sip:dispatch@example.org"),
                                    .addressee = directory_.group_at(0).key_hash};
        record.ids.conversation.fill('i');
        record.ids.message.fill('i');
        return record;
    }

    void keep_original() {
        engine_.keeper().keep(group_record(), {"From: <sip:a@x>\r\n\r\n[]", 19, 20}, now_);
    }

    // Stands in for the control core.
    void run_errands(service::Errand::Verdict verdict) {
        while (const auto mail = exchange_.box(0, exchange_.control()).collect()) {
            if (mail->kind == MailKind::file_errand) {
                run_file_errand(std::string(mail->bytes), verdict);
            }
            if (mail->kind != MailKind::errand) {
                continue;
            }
            const auto errand = service::Errand::read(mail->bytes);
            require(errand.facts.kind != service::Errand::Kind::hold || !errand.original.text.empty(),
                    "a copy to hold comes with its text");
            conclude(errand.ticket, verdict);
        }
    }

    void run_file_errand(std::string_view mail, service::Errand::Verdict verdict) {
        using Kind = service::FileErrand::Kind;
        const auto errand = service::FileErrand::read(mail);
        if (errand.facts.kind == Kind::consult) {
            service::Correlation record = group_record();
            record.ids = errand.facts.ids;
            engine_.on_mail({MailKind::consulted, core, bytes_of(record).append(errand.request)}, now_);
        } else if (errand.facts.kind == Kind::distributed) {
            codec::FdMessage request;
            require_sound(codec::decode_fd_message(errand.signalling, request), "a distributed request");
            require(node_.file_at(request.payload.data) != nullptr, "only a stored file is distributed");
            require_equal(sip::uri_key(errand.user), "sip:dispatch@example.org", "who distributes the file");
        }
        conclude(errand.ticket, verdict);
    }

    void conclude(std::string_view ticket, service::Errand::Verdict verdict) {
        if (!ticket.empty()) {
            engine_.on_mail({MailKind::errand_done, {}, bytes_of(verdict).append(ticket)}, now_);
        }
    }

    std::uint64_t taken_on() const {
        return counters_.get(Counter::requests_accepted) + counters_.get(Counter::requests_relayed);
    }

    char* claim(const Peer& to, std::size_t size, Use /*use*/) override {
        require(to.remote.address == core.remote.address, "nothing goes to a third host");
        require(size <= limits::message_bytes, "a message is within the limit");
        room_ = std::vector<char>(size, '\xff');
        return room_.data();
    }

    void commit() override {
        Scratch scratch(room_.size());
        sip::Message message;
        const Fault fault = sip::parse_message({room_.data(), room_.size()}, message, scratch);
        // What we add to the lines that we copy can take their number past our own limit.
        if (fault.reason() == "Too many header fields") {
            return;
        }
        require_sound(fault, "a message that we send");
        require(message.headers.has(sip::Field::content_length), "a message states its length");
        require_equal(message.size, room_.size(), "the size that was claimed");
        if (!message.is_response) {
            unanswered_.push_back(check_copy(message, scratch));
        }
    }

    Counters counters_;
    Millis now_ = 0;
    std::vector<char> room_;
    std::vector<std::string> unanswered_;
    service::Settings settings_ = lab_settings();
    directory::Directory directory_ = lab_directory();
    service::Node node_{settings_, directory_};
    Exchange exchange_{1};
    Post post_{exchange_, 0, counters_};
    service::Engine engine_{node_, post_, *this, counters_, now_};
};

}  // namespace

// One engine serves all inputs, since compiling the Hyperscan rules takes far longer than an input does.
void check_input(std::string_view input) {
    static Lab lab;
    lab.run(input);
}

}  // namespace mcdatad::testing_support
