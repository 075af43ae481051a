#pragma once

#include <fmt/core.h>

#include "media_fakes.hpp"
#include "rig.hpp"

namespace mcdatad::control {

// The rig with a media plane, on the example site with every emergency right. Radio 1000 calls; 1001 and 1002
// are the group's other affiliated members.
class CallRig : public Rig {
protected:
    // A far end's view of one dialog.
    struct End {
        std::string call_id;
        std::string from;
        std::string to;
        std::string our_sdp = {};  // the server's
        int sequence = 1;
    };

    CallRig() {
        msrp = &media;
        relay = &tunnels;
        site_folder = folder_ / "site";
        std::filesystem::copy(EXAMPLE_SITE, site_folder, std::filesystem::copy_options::recursive);
        std::string rights;
        for (const char* right :
             {"transmit-data", "activate-emergency-alert", "cancel-emergency-alert", "emergency-group-call",
              "emergency-private-call", "cancel-private-emergency-call"}) {
            rights += element(std::string("allow-") + right, "true");
        }
        std::filesystem::remove_all(site_folder / "profiles");
        std::filesystem::create_directory(site_folder / "profiles");
        write_file(site_folder / "profiles/default.xml",
                   "<mcdata-user-profile xmlns='urn:3gpp:ns:mcdata:user-profile:1.0' "
                   "xmlns:cp='urn:ietf:params:xml:ns:common-policy' XUI-URI='sip:d@x' user-profile-index='1'>"
                   "<Common><TxRxControl><MaxTime1To1>PT1H</MaxTime1To1><TxReleaseList><entry><uri-entry>"
                   "sip:dispatch@example.org</uri-entry></entry></TxReleaseList></TxRxControl></Common>"
                   "<cp:ruleset><cp:rule id='r'><cp:actions>" +
                       rights +
                       "</cp:actions></cp:rule></cp:ruleset>"
                       "</mcdata-user-profile>");
        write_file(site_folder / "profiles/absent.xml",
                   "<mcdata-user-profile xmlns='urn:3gpp:ns:mcdata:user-profile:1.0' XUI-URI='" + alice +
                       "' user-profile-index='1'/>");
        on_response = [this](const Sent& response) { answers.push_back(response); };
    }

    static std::string service_of(const std::string& type) {
        return type.ends_with("fd") ? "fd" : type.ends_with("ipconn") ? "ipconn" : "sds";
    }
    static std::string sdp_of(const std::string& type, const std::string& host = "192.0.2.9") {
        return fmt::format("v=0\r\no=- 1 1 IN IP4 {0}\r\ns=-\r\nc=IN IP4 {0}\r\nt=0 0\r\n", host) +
               (service_of(type) == "ipconn" ? "m=application 4754 udp MCDATA\r\n"
                                             : "m=message 7000 TCP/MSRP *\r\na=path:msrp://" + host +
                                                   ":7000/far;tcp\r\na=file-selector:size:10\r\n");
    }
    static std::string multipart(const std::string& parts) {
        return parts.empty() ? "\r\n" : "Content-Type: multipart/mixed;boundary=b\r\n\r\n" + parts + "--b--";
    }

    std::string head_of(const std::string& method, const End& end, const std::string& branch) const {
        return fmt::format(
            "{} {} SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK{}\r\nFrom: {}\r\nTo: {}\r\n"
            "Call-ID: {}\r\nCSeq: {} {}\r\nContact: <sip:far@192.0.2.2>\r\n",
            method, psi, branch, end.from, end.to, end.call_id, end.sequence, method);
    }
    End invite(const std::string& type, const std::string& target = "sip:engine1@example.org",
               const std::string& lines = "Supported: timer\r\n", const std::string& more_info = "") {
        End caller{std::to_string(++serial), "<sip:a@x>;tag=1", "<sip:o@x>"};
        const std::string icsi = "urn:urn-7:3gpp-service.ims.icsi.mcdata." + service_of(type);
        const bool is_group = type.starts_with("group");
        receive(head_of("INVITE", caller, caller.call_id) + "P-Asserted-Identity: <" + radio_uri(1000) +
                ">\r\nP-Asserted-Service: " + icsi + "\r\nContact: <sip:far@192.0.2.2>;isfocus\r\n" +
                service::accept_contact_lines("+g.3gpp.mcdata." + service_of(type), icsi) + lines +
                multipart(
                    typed_part("application/sdp", sdp_of(type)) +
                    info_part(element("request-type", type) +
                              element("mcdata-request-uri", is_group ? service::fire_north : target) +
                              element("mcdata-calling-user-id", "sip:dispatch@example.org") + more_info) +
                    (is_group ? "" : list_part(target)) +
                    (service_of(type) == "fd" ? service::part("signalling", "\x02" + date_and_ids(7)) : "")));
        return caller;
    }
    void cancel(End caller) {
        caller.to = "<sip:o@x>";
        caller.sequence = 1;
        receive(head_of("CANCEL", caller, caller.call_id) + "\r\n");
    }
    // The latest response to the end's latest request of this method; empty if there is none.
    Sent response_to(const End& end, const std::string& method = "INVITE") const {
        const auto found = std::find_if(answers.rbegin(), answers.rend(), [&](const Sent& each) {
            return each.header("Call-ID") == end.call_id &&
                   each.header("CSeq") == fmt::format("{} {}", end.sequence, method);
        });
        return found != answers.rend() ? *found : Sent{};
    }
    static int status_in(const Sent& response) {
        return response.text.empty() ? 0 : std::stoi(response.text.substr(8, 3));
    }
    // Gives the final response that it acknowledges.
    Sent acknowledge(End& end) {
        Sent response = response_to(end);
        end.to = response.header("To");
        end.our_sdp = response.body();
        receive(head_of("ACK", end, std::to_string(++serial)) + "\r\n");
        return response;
    }
    int within(End& end, const std::string& method, const std::string& lines = "",
               const std::string& parts = "") {
        ++end.sequence;
        receive(head_of(method, end, std::to_string(++serial)) + lines + multipart(parts));
        return status_in(response_to(end, method));
    }
    int ask_release(End& end, const std::string& octets) {
        return within(end, "INFO", "Info-Package: g.3gpp.mcdata-com-release\r\n",
                      service::part("signalling", "\x0a" + octets));
    }

    End accept(const Sent& invitation, const std::string& lines = "", const std::string& tag = "callee") {
        std::string text = invitation.response(200, "Contact: <sip:far@192.0.2.2>\r\n" + lines);
        text.erase(text.find("Content-Length"));
        End callee{invitation.header("Call-ID"), invitation.header("To"), invitation.header("From"),
                   invitation.body()};
        if (!contains(callee.from, "tag=")) {
            text.insert(text.find("\r\nCall-ID"), ";tag=" + tag);
            callee.from += ";tag=" + tag;
        }
        receive(text + "Content-Type: application/sdp\r\n\r\n" +
                sdp_of(contains(invitation.body(), "MCDATA\r\n") ? "ipconn" : "sds", "192.0.2.10"));
        return callee;
    }
    // The requests of this method that have been sent since they were last taken.
    std::vector<Sent> take_all(const std::string& method) {
        std::vector<Sent> found;
        std::erase_if(sent, [&](const Sent& each) {
            const bool fits = each.text.starts_with(method + ' ');
            found.insert(found.end(), fits ? 1 : 0, each);
            return fits;
        });
        return found;
    }
    Sent take_one(const std::string& method) {
        const std::vector<Sent> found = take_all(method);
        EXPECT_EQ(found.size(), 1) << method;
        return found.empty() ? Sent{} : found[0];
    }
    // One-to-one; the caller comes first.
    std::pair<End, End> establish(
        const std::string& type = "one-to-one-sds-session",
        const std::string& callee_lines = "Session-Expires: 1800;refresher=uas\r\n") {
        End caller = invite(type);
        const End callee = accept(take_one("INVITE"), callee_lines);
        EXPECT_EQ(status_in(acknowledge(caller)), 200);
        take_one("ACK");
        return {caller, callee};
    }

    // The status is 0 until the verdict.
    std::shared_ptr<service::MediaVerdict> arrive(service::LegId leg, const service::Arrival& arrival) {
        auto verdict = std::make_shared<service::MediaVerdict>(service::MediaVerdict{0});
        office().media_events().on_arrival(leg, arrival,
                                           [verdict](service::MediaVerdict given) { *verdict = given; });
        run_media();
        return verdict;
    }
    void run_media() {
        do {
            media.call_back();
            settle();
        } while (!media.later.empty());
    }
    void expect_nothing_left() {
        EXPECT_EQ(level(Counter::sessions), 0);
        EXPECT_EQ(level(Counter::legs), 0);
        EXPECT_EQ(media.rooms.size() + media.legs.size() + tunnels.tunnels.size(), 0);
    }

    FakeSwitch media;
    FakeRelay tunnels;
    std::string psi = "sip:o@x";
    std::vector<Sent> answers;

private:
    ScratchFolder folder_;
};

}  // namespace mcdatad::control
