#pragma once

#include <gtest/gtest.h>

#include <deque>

#include "mcdatad/service/engine.hpp"
#include "mcdatad/service/steering.hpp"
#include "support/recording_wire.hpp"

namespace mcdatad::service {

using testing_support::Sent;
using Lines = std::vector<std::string>;

inline const Peer core{Endpoint::parse("192.0.2.2:5060").value()};
inline const std::string fire_north = "sip:fire-north@example.org";

inline std::string part(const std::string& type, const std::string& content) {
    return "--b\r\nContent-Type: application/vnd.3gpp.mcdata-" + type + "\r\n\r\n" + content + "\r\n";
}

inline std::string element(const std::string& name, const std::string& value) {
    return value.empty() ? "" : '<' + name + '>' + value + "</" + name + '>';
}

inline std::string info_part(const std::string& parameters) {
    return part("info+xml", "<mcdatainfo xmlns='urn:3gpp:ns:mcdataInfo:1.0'>" +
                                element("mcdata-Params", parameters) + "</mcdatainfo>");
}

inline std::string payload_part() {
    return part("payload", {"\x03\x01\x78\x00\x03\x01hi", 8});
}

// `radio` is the number in a public user identity of the example site.
inline std::string request(int serial, const std::string& psi, int radio, const std::string& parts) {
    const std::string id = std::to_string(serial);
    return "MESSAGE " + psi + " SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK" + id +
           "\r\nFrom: <sip:a@x>;tag=1\r\nTo: <sip:o@x>\r\nCall-ID: " + id +
           "\r\nCSeq: 1 MESSAGE\r\nP-Asserted-Identity: <sip:" + std::to_string(radio) +
           "@ims.example.org>\r\n"
           "Accept-Contact: *;+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds\"\r\n"
           "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds\r\n"
           "Content-Type: multipart/mixed;boundary=b\r\n\r\n" +
           parts + "--b--";
}

// A group SDS from the example site's dispatcher, which two others receive; or, at the terminating PSI, one
// copy.
inline std::string sds(int serial, const std::string& psi = "sip:o@x", const std::string& to = fire_north,
                       const std::string& more_parts = "") {
    return request(serial, psi, 1000,
                   info_part(element("request-type", "group-sds") + element("mcdata-request-uri", to)) +
                       part("signalling", "\x01" + std::string(37, '\x11')) + payload_part() + more_parts);
}

// Engines on the example site, with the test as their clock, SIP core and control core. They start at the
// first use, with the settings of that moment.
class Rig : public testing::Test {
protected:
    Rig() {
        settings.sip.addresses = {Prefix::parse("192.0.2.1/24").value()};
        settings.sip.routes = {{{core.remote, Transport::udp, "", ""}}};
        settings.sip.capacity = {256, 64, 1024, 1024};
        settings.trusted = settings.peers = {Prefix::parse("192.0.2.2").value()};
        settings.originating_psi = "sip:o@x";
        settings.controlling_psi = "sip:c@x";
        settings.terminating_psi = "sip:t@x";
        settings.guests = 16;
        settings.dispositions = {.correlations = 64, .original_bytes = 1U << 16U, .aggregates = 4};
    }

    Engine& engine(unsigned worker = 0) { return server().engines[worker]; }
    directory::Directory& site() { return server().site; }
    const Node& node() { return server().node; }
    Mailbox& to_control(unsigned worker = 0) { return server().exchange.box(worker, workers); }
    void stop() { server_.reset(); }

    // The response that this brings, if any. Requests that it brings go to `copies`.
    Sent receive(const std::string& text) { return receive_at(owner_of(text, workers, 0), text); }
    Sent receive_at(unsigned worker, const std::string& text) {
        engine(worker).poll(now);
        engine(worker).receive(text, core, now);
        return settle();
    }

    Sent settle() {
        while (step()) {
        }
        Sent response;
        for (const Sent& sent : wire.take()) {
            if (!sent.text.starts_with("OPTIONS")) {
                (sent.text.starts_with("SIP/") ? response : copies.emplace_back()) = sent;
            }
        }
        return response;
    }

    std::vector<Sent> answer_copies() {
        std::vector<Sent> answered = std::exchange(copies, {});
        for (const Sent& copy : answered) {
            receive(copy.response(200));
        }
        return answered;
    }

    // Empties the control core's mailboxes.
    std::vector<Errand> errands() {
        std::vector<Errand> found;
        for (unsigned worker = 0; worker < workers; ++worker) {
            while (const auto mail = to_control(worker).collect()) {
                if (mail->kind == MailKind::errand) {
                    found.push_back(Errand::read(mails_.emplace_back(mail->bytes)));
                }
            }
        }
        return found;
    }

    Sent conclude(const Errand& errand, Errand::Verdict verdict, unsigned worker = 0) {
        Scratch mail(Mailbox::max_mail_bytes);
        pack(mail, verdict) << errand.ticket;
        EXPECT_TRUE(engine(worker).on_mail({MailKind::errand_done, {}, mail.view()}, now));
        return settle();
    }

    Settings settings;
    std::vector<directory::RemoteFunction> remotes;
    unsigned workers = 1;
    testing_support::RecordingWire wire;
    Counters counters;  // of all workers
    Millis now = 1000;
    std::vector<Sent> copies;

private:
    struct Server {
        explicit Server(Rig& rig)
            : site(directory::Directory::load(EXAMPLE_SITE, rig.remotes, warnings)),
              node(rig.settings, site),
              exchange(rig.workers) {
            for (unsigned worker = 0; worker < rig.workers; ++worker) {
                engines.emplace_back(node, posts.emplace_back(exchange, worker, rig.counters), rig.wire,
                                     rig.counters, rig.now);
            }
        }

        Lines warnings;
        directory::Directory site;
        Node node;
        Exchange exchange;
        std::deque<Post> posts;
        std::deque<Engine> engines;
    };

    Server& server() { return server_ ? *server_ : server_.emplace(*this); }

    bool step() {
        bool busy = false;
        for (Post& post : server().posts) {
            for (unsigned from = 0; from < workers; ++from) {
                for (std::optional<Mail> mail; from != post.self() && (mail = post.collect(from));) {
                    busy = engine(post.self()).on_mail(*mail, now) || busy;
                }
            }
            busy = engine(post.self()).poll(now) || busy;
        }
        return busy;
    }

    std::optional<Server> server_;
    std::deque<std::string> mails_;
};

}  // namespace mcdatad::service
