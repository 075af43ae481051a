#pragma once

#include "mcdatad/service/content.hpp"
#include "mcdatad/service/plan.hpp"

// File distribution using HTTP, in the manner of sds.hpp. What needs a file's history is the control core's,
// and goes there as the plan's errand.
namespace mcdatad::service {

// 10.2.1.3.c
Answer originate_discovery(const Node& node, Content& content, Plan& plan);
// 10.2.1.3.d
Answer control_discovery(const Node& node, Content& content, Plan& plan);

// 10.2.4.3.1, and the deferred list request of 11.3
Answer originate_fd(const Node& node, Content& content, Plan& plan);
// 10.2.4.4.2, with 10.2.4.4.1
Answer control_fd(const Node& node, Content& content, Plan& plan);
// 10.2.4.3.2
Answer terminate_fd(const Node& node, Content& content, Plan& plan);

}  // namespace mcdatad::service
