#pragma once

#include <vector>

#include "copy_layout.hpp"
#include "load_settings.hpp"
#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/sip/multipart.hpp"
#include "mcdatad/sip/request.hpp"
#include "report_writer.hpp"
#include "request_writer.hpp"

namespace mcdatad::load {

// As much as could be learnt from a request, even a faulty one.
struct Inspection {
    Fault fault;
    std::optional<Reply> reply;
    std::optional<CopyName> copy;
    std::optional<std::uint32_t> reporter;  // if it is no copy of the SDS, but a report on it
    const char* message_id = nullptr;       // in the request's own bytes, unless its part was encoded
};

// Parses whole messages, and compares copies with the requests that they come from.
class Verifier {
public:
    Verifier(const Roster& roster, const RequestWriter& requests, RunMark mark,
             ServerKind server = ServerKind::mcdata, const ReportWriter* reports = nullptr,
             const RequestWriter* file_requests = nullptr)
        : roster_(roster),
          requests_(requests),
          reports_(reports),
          file_requests_(file_requests),
          mark_(mark),
          server_(server),
          original_(std::max({requests.size(), reports != nullptr ? reports->size() : 0,
                              file_requests != nullptr ? file_requests->size() : 0})) {}

    // Only a copy, an OPTIONS or, given `reports`, a report passes.
    Inspection inspect_request(std::string_view text);
    Fault check_response(std::string_view text);
    // Of the response that was checked last.
    bool answers_options() const;

private:
    Fault check_request(std::string_view text, Inspection& inspection);
    Fault check_copy(std::string_view text, Inspection& inspection);
    Fault name_copy(std::string_view text, const char* message_id, Inspection& inspection) const;
    Fault check_report(std::string_view text, std::string_view signalling, Inspection& inspection);
    Fault check_headers(std::string_view text, Service service) const;
    Fault check_info(std::string_view request_type, const Draw& draw, std::uint32_t recipient);
    std::string_view part(std::string_view type) const;

    const Roster& roster_;
    const RequestWriter& requests_;
    const ReportWriter* reports_;
    const RequestWriter* file_requests_;
    RunMark mark_;
    ServerKind server_;
    std::vector<char> original_;
    Scratch scratch_{2 * limits::message_bytes};
    sip::Message message_;
    sip::Request request_;
    sip::Parts parts_;
    codec::McdataInfoReader info_reader_;
};

}  // namespace mcdatad::load
